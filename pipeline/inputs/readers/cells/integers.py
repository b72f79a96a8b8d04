"""Counts, ports and protocol numbers."""

import re
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.inputs.readers.cells.column import CellError, Column, parse_distinct
from pipeline.inputs.readers.cells.scientific import LOST_DIGITS, SCIENTIFIC, spelled_out
from pipeline.inputs.readers.cells.spelling import Spelling
from schemas.flows import ABSENT, LIMITS

PROTOCOLS = {
    "icmp": 1,
    "igmp": 2,
    "ipip": 4,
    "tcp": 6,
    "t": 6,  # in Azure's logs
    "udp": 17,
    "u": 17,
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
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})+")
_ADDRESS = re.compile(r"[0-2]?[0-9]{1,2}(\.[12][0-9]{2}){3}")  # in the wrong column
_SCALED = re.compile(r"([0-9]{1,4})(?:[.,]([0-9]{1,2}))? ([MGT])", re.IGNORECASE)  # by nfdump
_SCALE_DIGITS = {"M": 6, "G": 9, "T": 12}
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,4}", re.IGNORECASE)
_WHOLE = re.compile(
    r"""\+?
    (?P<digits> [0-9]+ | [1-9][0-9]{0,2} (?: [,'\s] [0-9]{3} )+ )  # 1234567 or 1,234,567
    (?: [.,] 0+ )?                                                 # from a column of floats
    """,
    re.VERBOSE,
)


def parse_integers(cells: pa.Array, limit: int, spelling: Spelling | None = None) -> Column:
    """Whole numbers from 0 to `limit`. Arrow reads plain digits, and Python whatever is left."""
    plain = pc.and_(pc.ascii_is_decimal(cells), pc.less(pc.binary_length(cells), _INT64_DIGITS))
    digits = pc.if_else(plain, cells, str(limit + 1)) if plain.false_count else cells
    values = digits.cast(pa.int64()).to_numpy().copy()

    others = np.flatnonzero(values > limit)
    texts = cells.take(others)
    rest = parse_distinct(texts, partial(_integer, limit, spelling or Spelling()), np.int64)
    values[others] = rest.values
    faults = {int(others[row]): fault for row, fault in rest.faults.items()}
    return Column(values, faults, any(map(_SCALED.fullmatch, texts.unique().to_pylist())))


def parse_protocols(cells: pa.Array) -> Column:
    """IP protocol numbers, or their usual names. Any other word is no value."""
    return parse_distinct(cells, _protocol, np.int64)


def _protocol(text: str) -> int:
    if text[:1].isalpha():
        return PROTOCOLS.get(text.lower(), ABSENT)
    return _integer(LIMITS["protocol"], Spelling(), text)


def _integer(limit: int, spelling: Spelling, text: str) -> int:
    if not text:
        return ABSENT
    if limit == LIMITS["src_port"] and _HEXADECIMAL.fullmatch(text):  # ICMP, as Argus prints it
        return int(text, 16)
    digits = _plain_digits(text, spelling).lstrip("0") or "0"
    if len(digits) >= _INT64_DIGITS or int(digits) > limit:
        raise CellError(f"is more than {limit}")
    return int(digits)


def _plain_digits(text: str, spelling: Spelling) -> str:
    if scaled := _SCALED.fullmatch(text):
        return scaled[1] + (scaled[2] or "").ljust(_SCALE_DIGITS[scaled[3].upper()], "0")
    if (grouped := _GROUPED.fullmatch(text)) and not _ADDRESS.fullmatch(text):
        spelling.seen.add(grouped[1])
        return text.replace(grouped[1], "")
    if _AMBIGUOUS.fullmatch(text):
        if spelling.choose(",", ".") == text[-4]:
            return text.replace(text[-4], "")
        raise CellError("may be a fraction or thousands; save the column without separators")
    if whole := _WHOLE.fullmatch(spelled_out(text) or text):
        return re.sub(r"\D", "", whole["digits"])
    if SCIENTIFIC.fullmatch(text) and not spelled_out(text):
        raise CellError(LOST_DIGITS)
    raise CellError("is negative" if re.match(r"-[0-9]", text) else "is not a whole number")
