"""Counts, ports and protocol numbers."""

import re
from functools import partial

import numpy as np
import pyarrow as pa

from pipeline.readers.cells.column import CellError, Column, parse_distinct
from schemas.flows import ABSENT, LIMITS

_PROTOCOLS = {
    "icmp": 1,
    "igmp": 2,
    "ipip": 4,
    "tcp": 6,
    "udp": 17,
    "ipv6": 41,
    "rsvp": 46,
    "gre": 47,
    "esp": 50,
    "ah": 51,
    "icmp6": 58,
    "icmpv6": 58,
    "ipv6-icmp": 58,
    "eigrp": 88,
    "ospf": 89,
    "pim": 103,
    "vrrp": 112,
    "l2tp": 115,
    "sctp": 132,
    "udplite": 136,
}

SCIENTIFIC = re.compile(r"[0-9]+([.,][0-9]+)?[eE][+-]?[0-9]+")
LOST_DIGITS = "is in scientific notation, which loses digits; save the column as plain numbers"

_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WHOLE = re.compile(
    r"""\+?
    (?P<digits> [0-9]+ | [1-9][0-9]{0,2} (?: [,'\s] [0-9]{3} )+ )  # 1234567 or 1,234,567
    (?: [.,] 0+ )?                                                 # from a column of floats
    """,
    re.VERBOSE,
)


def parse_integers(cells: pa.Array, limit: int) -> Column:
    """Whole numbers from 0 to `limit`. Few differ even among byte counts, as most are small."""
    return parse_distinct(cells, partial(_integer, limit), np.int64)


def parse_protocols(cells: pa.Array) -> Column:
    """IP protocol numbers, or their usual names."""
    return parse_distinct(cells, _protocol, np.int64)


def _protocol(text: str) -> int:
    if not text[:1].isalpha():
        return _integer(LIMITS["protocol"], text)
    if text.lower() not in _PROTOCOLS:
        raise CellError("is not a known protocol; give its number")
    return _PROTOCOLS[text.lower()]


def _integer(limit: int, text: str) -> int:
    if not text:
        return ABSENT
    digits = text if text.isascii() and text.isdigit() else _plain_digits(text)
    if len(digits) > 40 or int(digits) > limit:  # `int` itself refuses thousands of digits
        raise CellError(f"is more than {limit}")
    return int(digits)


def _plain_digits(text: str) -> str:
    if _AMBIGUOUS.fullmatch(text):
        raise CellError("may be a fraction or thousands; save the column without separators")
    if whole := _WHOLE.fullmatch(text):
        return re.sub(r"\D", "", whole["digits"])
    if SCIENTIFIC.fullmatch(text):
        raise CellError(LOST_DIGITS)
    raise CellError("is negative" if re.match(r"-[0-9]", text) else "is not a whole number")
