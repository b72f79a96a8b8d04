"""Times in ISO 8601 or since the epoch, to whole milliseconds, in integer arithmetic.

Nearly all of a capture's times differ, but they have few *shapes*: with every digit set to zero,
most columns hold just one text, such as "0000-00-00T00:00:00.000Z". So a regular expression
finds the fields once per shape, and NumPy reads their digits from all cells of that shape at once.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.readers.cells.column import Column, describe
from pipeline.readers.cells.integers import LOST_DIGITS, SCIENTIFIC
from schemas.flows import ABSENT, MAX_TIME

_Digits = NDArray[np.uint8]  # a row for each position in the shape, a column for each cell
_Integers = NDArray[np.int64]

_ISO = re.compile(
    r"""(?P<year>\d{4}) [-/]? (?P<month>\d\d) [-/]? (?P<day>\d\d) [T\ ]
    (?P<hour>\d\d) :? (?P<minute>\d\d) (?: :? (?P<second>\d\d) (?: [.,] (?P<fraction>\d+) )? )?
    (?: \ ? (?: Z | UTC | (?P<sign>[+-]) (?P<zone_hour>\d\d) (?: :? (?P<zone_minute>\d\d) )? ) )?
    """,
    re.VERBOSE | re.ASCII | re.IGNORECASE,
)
_EPOCH = re.compile(r"(?P<whole>\d{1,20})(?:[.,](?P<fraction>\d+))?", re.ASCII)
_SECONDS_DIGITS = 11  # enough for the year 5138; each three more mean a finer unit

# By year * 12 + month - 1: the days from the epoch to that month's first.
_MONTH_STARTS = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)

_ZERO_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_INVALID = np.iinfo(np.int64).min


def parse_times(cells: pa.Array) -> Column:
    """Milliseconds since the epoch, rounded down. A time without a zone is UTC."""
    values = np.full(len(cells), _INVALID)
    blank = np.zeros(len(cells), bool)
    for shape, rows in _shapes(cells):
        if not shape:
            blank[rows] = True
        elif fields := _ISO.fullmatch(shape):
            values[rows] = _from_iso(fields, _digits(cells, rows))
        elif fields := _EPOCH.fullmatch(shape):
            values[rows] = _from_epoch(fields, _digits(cells, rows))
    values[blank] = ABSENT
    bad = np.flatnonzero(~blank & ((values < 0) | (values > MAX_TIME)))
    texts = zip(bad.tolist(), cells.take(bad).to_pylist(), strict=True)
    return Column(values, {row: describe(text, _problem(text)) for row, text in texts})


def _shapes(cells: pa.Array) -> Iterator[tuple[str, _Integers]]:
    """Each distinct shape, and the rows that have it."""
    _, offsets, data = cells.buffers()
    zeroed = pa.py_buffer(data.to_pybytes().translate(_ZERO_DIGITS))
    shapes = pa.StringArray.from_buffers(len(cells), offsets, zeroed, offset=cells.offset)
    encoded = shapes.dictionary_encode()
    codes = encoded.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return zip(encoded.dictionary.to_pylist(), groups[:-1], strict=True)


def _digits(cells: pa.Array, rows: _Integers) -> _Digits:
    alike = cells if len(rows) == len(cells) else cells.take(rows)
    alike = alike.cast(pa.binary(len(alike[0].as_py())))
    width = alike.type.byte_width
    text = np.frombuffer(alike.buffers()[1], np.uint8, len(alike) * width, alike.offset * width)
    return (text.reshape(-1, width) - np.uint8(ord("0"))).T


def _number(digits: _Digits, width: int = 0) -> _Integers:
    """The decimal number in each column; with `width`, cut or padded on the right to that many."""
    number = np.zeros(digits.shape[1], np.int64)
    for position in range(width or len(digits)):
        number *= 10
        if position < len(digits):
            number += digits[position]
    return number


def _from_epoch(fields: re.Match[str], digits: _Digits) -> _Integers:
    whole, fraction = (digits[slice(*fields.span(name))] for name in ("whole", "fraction"))
    thousands = max(0, (len(whole) - _SECONDS_DIGITS + 2) // 3)  # 0 for s, 1 for ms, ... 3 for ns
    time = _number(np.concatenate([whole, fraction]), width=len(whole) + 3 - 3 * thousands)
    # Behind leading zeros, the length no longer tells the unit.
    return np.where(whole[0] == 0, _INVALID, time) if thousands else time


def _from_iso(fields: re.Match[str], digits: _Digits) -> _Integers:
    def field(name: str, width: int = 0) -> _Integers:
        return _number(digits[slice(*fields.span(name))], width)  # 0 if the shape lacks it

    year, month, day = field("year"), field("month"), field("day")
    hour, minute, second = field("hour"), field("minute"), field("second")
    months = year * 12 + month - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1)
    valid &= day <= _MONTH_LENGTHS.take(months, mode="clip")
    valid &= (hour < 24) & (minute < 60) & (second < 60)
    minutes = ((_MONTH_STARTS.take(months, mode="clip") + day - 1) * 24 + hour) * 60 + minute
    if fields["sign"]:
        zone_hour, zone_minute = field("zone_hour"), field("zone_minute")
        valid &= (zone_hour < 24) & (zone_minute < 60)
        minutes -= (zone_hour * 60 + zone_minute) * (1 if fields["sign"] == "+" else -1)
    return np.where(valid, (minutes * 60 + second) * 1000 + field("fraction", width=3), _INVALID)


def _problem(text: str) -> str:
    if _ISO.fullmatch(text):
        return "is not a real date and time in the years 1970 to 9999"
    if SCIENTIFIC.fullmatch(text):
        return LOST_DIGITS
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text):
        return "has no certain order of day and month; write it like 2024-01-31T09:30:00Z"
    return "is neither a time like 2024-01-31T09:30:00Z nor an epoch time"
