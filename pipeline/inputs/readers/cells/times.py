"""Times as dates or since the epoch, to whole milliseconds, in integer arithmetic."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.inputs.readers.cells.column import Column, describe
from pipeline.inputs.readers.cells.dates import as_iso
from pipeline.inputs.readers.cells.scientific import LOST_DIGITS, SCIENTIFIC, spelled_out
from pipeline.inputs.readers.cells.shapes import Digits, digits_of, group_by_shape, number
from pipeline.inputs.readers.cells.spelling import Spelling
from pipeline.inputs.readers.cells.zones import to_utc
from schemas.flows import ABSENT, MAX_TIME

_Integers = NDArray[np.int64]

_ISO = re.compile(
    r"""(?P<year>\d{4}) [-/]? (?P<month>\d\d) [-/]? (?P<day>\d\d) [T\ ]
    (?P<hour>\d\d) :? (?P<minute>\d\d) (?: :? (?P<second>\d\d) (?: [.,] (?P<fraction>\d+) )? )?
    (?P<zone> \ ? (?: Z | UTC | GMT
    | (?P<sign>[+-]) (?P<zone_hour>\d\d) (?: :? (?P<zone_minute>\d\d) )? ) )?
    """,
    re.VERBOSE | re.ASCII | re.IGNORECASE,
)
_EPOCH = re.compile(r"(?P<whole>\d{1,20})(?:[.,](?P<fraction>\d+))?", re.ASCII)
_SECONDS_DIGITS = 11  # enough for the year 5138; each three more mean a finer unit
_DIGITS_ALONE = re.compile(r"(20\d{6})(\d{6})[.,]?(\d*)", re.ASCII)
_GROUPED_EPOCH = re.compile(  # by a spreadsheet, as in 1,709,294,400.25
    r"(?P<whole>\d(?P<mark>[,.'\s])\d{3}(?:(?P=mark)\d{3}){2,5})(?P<fraction>(?!(?P=mark))[.,]\d+)?"
)
_SERIAL_DATES = range(36_526_000, 54_789_000)  # a spreadsheet's 2000 to 2049, if read as seconds

# By year * 12 + month - 1: the days from the epoch to that month's first.
_MONTH_STARTS = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)

_INVALID = np.iinfo(np.int64).min


def parse_times(cells: pa.Array, zone: str = "UTC", spelling: Spelling | None = None) -> Column:
    """Milliseconds since the epoch, rounded down. A time without a zone is in `zone`."""
    values, zoneless = _as_written(cells, spelling or Spelling())
    doubtful = np.zeros(len(cells), bool)
    if zone != "UTC":
        local = zoneless & (values != _INVALID)
        values[local], doubtful[local] = to_utc(values[local], zone)
    blank = np.asarray(pc.binary_length(cells)) == 0
    values[blank] = ABSENT
    bad = np.flatnonzero(~blank & ((values < 0) | (values > MAX_TIME)))
    texts = zip(bad.tolist(), cells.take(bad).to_pylist(), strict=True)
    faults = {row: describe(text, _problem(text)) for row, text in texts}
    for row in np.flatnonzero(doubtful).tolist():
        problem = f"falls in a change of the clocks in {zone}; export the times in UTC"
        faults[row] = describe(cells[row].as_py(), problem)
    return Column(values, faults)


def _as_written(cells: pa.Array, spelling: Spelling | None) -> tuple[_Integers, NDArray[np.bool_]]:
    """The times as if all were in UTC, and which of them are dates that name no zone.

    Without a `spelling`, only ISO 8601 and epoch times are read.
    """
    values, zoneless = np.full(len(cells), _INVALID), np.zeros(len(cells), bool)
    for shape, rows in group_by_shape(cells):
        if fields := _ISO.fullmatch(shape):
            values[rows] = _from_iso(fields, digits_of(cells, rows))
            zoneless[rows] = not fields["zone"]
        elif fields := _EPOCH.fullmatch(shape):
            values[rows] = _from_epoch(fields, digits_of(cells, rows))
    if spelling and len(odd := np.flatnonzero(values == _INVALID)):
        encoded = cells.take(odd).dictionary_encode()
        plain = pa.array(
            [_respelled(t, spelling) for t in encoded.dictionary.to_pylist()], pa.string()
        )
        values[odd], zoneless[odd] = _as_written(plain.take(encoded.indices), None)
    return values, zoneless


def _respelled(text: str, spelling: Spelling) -> str:
    if digits := _DIGITS_ALONE.fullmatch(text):
        return f"{digits[1]}T{digits[2]}.{digits[3] or 0}"
    if grouped := _GROUPED_EPOCH.fullmatch(text):
        return grouped["whole"].replace(grouped["mark"], "") + (grouped["fraction"] or "")
    return spelled_out(text) or as_iso(text, spelling) or ""


def _from_epoch(fields: re.Match[str], digits: Digits) -> _Integers:
    whole, fraction = (digits[slice(*fields.span(name))] for name in ("whole", "fraction"))
    thousands = max(0, (len(whole) - _SECONDS_DIGITS + 2) // 3)  # 0 for s, 1 for ms, ... 3 for ns
    time = number(np.concatenate([whole, fraction]), width=len(whole) + 3 - 3 * thousands)
    if len(whole) == 5 and len(fraction):
        return np.where((time >= _SERIAL_DATES.start) & (time < _SERIAL_DATES.stop), _INVALID, time)
    if len(whole) in (14, 17):  # 20240301120000 is a date, rather than a time in the year 2611
        time[number(whole[:2]) == 20] = _INVALID
    # Behind leading zeros, the length no longer tells the unit.
    return np.where(whole[0] == 0, _INVALID, time) if thousands else time


def _from_iso(fields: re.Match[str], digits: Digits) -> _Integers:
    def field(name: str, width: int = 0) -> _Integers:
        return number(digits[slice(*fields.span(name))], width)  # 0 if the shape lacks it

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
    if _ISO.fullmatch(text) or as_iso(text, Spelling()):
        return "is not a real date and time in the years 1970 to 9999"
    if SCIENTIFIC.fullmatch(text) and not spelled_out(text):
        return LOST_DIGITS
    if re.fullmatch(r"\d{5}[.,]\d+", text):
        return "may be a spreadsheet's serial date; format it like 2024-01-31 09:30:00.000"
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text):
        return "has no certain order of day and month; write it like 2024-01-31T09:30:00Z"
    return "is neither a time like 2024-01-31T09:30:00Z nor an epoch time"
