"""Counts, ports and protocol numbers."""

import re
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.readers.cells.column import CellError, Column, parse_distinct
from pipeline.readers.cells.scientific import LOST_DIGITS, SCIENTIFIC, spelled_out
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

_INT64_DIGITS = 19  # any number with fewer fits
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WHOLE = re.compile(
    r"""\+?
    (?P<digits> [0-9]+ | [1-9][0-9]{0,2} (?: [,'\s] [0-9]{3} )+ )  # 1234567 or 1,234,567
    (?: [.,] 0+ )?                                                 # from a column of floats
    """,
    re.VERBOSE,
)


def parse_integers(cells: pa.Array, limit: int) -> Column:
    """Whole numbers from 0 to `limit`. Arrow reads plain digits, and Python whatever is left."""
    plain = pc.and_(pc.ascii_is_decimal(cells), pc.less(pc.binary_length(cells), _INT64_DIGITS))
    rows = pc.indices_nonzero(plain).to_numpy()
    values = np.full(len(cells), limit + 1)
    values[rows] = cells.filter(plain).cast(pa.int64()).to_numpy()

    others = np.flatnonzero(values > limit)
    rest = parse_distinct(cells.take(others), partial(_integer, limit), np.int64)
    values[others] = rest.values
    return Column(values, {int(others[row]): fault for row, fault in rest.faults.items()})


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
    digits = _plain_digits(text).lstrip("0") or "0"
    if len(digits) >= _INT64_DIGITS or int(digits) > limit:
        raise CellError(f"is more than {limit}")
    return int(digits)


def _plain_digits(text: str) -> str:
    if _AMBIGUOUS.fullmatch(text):
        raise CellError("may be a fraction or thousands; save the column without separators")
    if whole := _WHOLE.fullmatch(spelled_out(text) or text):
        return re.sub(r"\D", "", whole["digits"])
    if SCIENTIFIC.fullmatch(text) and not spelled_out(text):
        raise CellError(LOST_DIGITS)
    raise CellError("is negative" if re.match(r"-[0-9]", text) else "is not a whole number")
