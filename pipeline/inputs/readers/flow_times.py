"""A start and an end for each record, from whichever times it has."""

import numpy as np

from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.dialect import COMMON
from pipeline.inputs.readers.dialects.layout import Layout
from pipeline.inputs.readers.fields import Faults, Values
from schemas.arrays import Ints
from schemas.flows import ABSENT, MAX_TIME

_DAY_MS = 86_400_000


def settle_times(values: Values, layout: Layout, context: Context, faults: Faults) -> None:
    """An end beats a duration. A log's time, or else the time of receipt, stands in for the end.

    A record with one time is an instant, unless it has common names and left the other one blank.
    """
    absent = np.full(len(values["src"]), ABSENT)
    start, end = values.get("start", absent), values.get("end", absent)
    if start is absent or start.min() < 0 or end.min() < 0:
        duration, received = _duration(values, absent, context), values.get("received", absent)
        length = np.maximum(duration, 0)  # a blank one, as of Zeek's lone packets, is none
        if layout.dialect is COMMON:
            for field, needless in (("start", ()), ("end", ("duration",))):
                if field in values and values.keys().isdisjoint(needless):
                    faults.add(values[field] == ABSENT, f"{field} is blank")
        has_both = (end != ABSENT) & (duration != ABSENT)
        start = _first(start, np.where(has_both, ABSENT, values.get("time", absent)))
        if "uptime" in values and "end_uptime" in values:  # at the export, and at the flow's end
            age = np.maximum(_signed(values["uptime"] - values["end_uptime"]), 0)
            received = np.where(received > age, received - age, received)
        end = _first(
            end,
            np.where(
                start == ABSENT, _first(values.get("logged", absent), received), start + length
            ),
        )
        start = _first(start, np.where(end == ABSENT, ABSENT, np.maximum(end - length, 0)))
        faults.add(start == ABSENT, layout.dialect.no_time)
        faults.add(end > MAX_TIME, "its duration ends after the year 9999")
    for row in np.flatnonzero(end < start).tolist():
        if row not in faults:
            first, last = (np.datetime64(int(time[row]), "ms") for time in (start, end))
            faults[row] = f"end {last}Z is before start {first}Z"
    values["start"], values["end"] = start, end


def _duration(values: Values, absent: Ints, context: Context) -> Ints:
    duration: Ints = values.get("duration", absent)
    if "start_uptime" in values and "end_uptime" in values:
        first, last = values["start_uptime"], values["end_uptime"]
        is_known = (first != ABSENT) & (last != ABSENT)
        duration = _first(
            duration, np.where(is_known, np.maximum(_signed(last - first), 0), ABSENT)
        )
    if 2 * np.count_nonzero(duration > _DAY_MS) > np.count_nonzero(duration > 0):
        context.warn(
            "most flows last for days: if their durations are in a finer unit, name the column as "
            "duration_ms, duration_us or duration_ns with --column"
        )
    return duration


def _first(best: Ints, other: Ints) -> Ints:
    return np.where(best == ABSENT, other, best)


def _signed(difference: Ints) -> Ints:
    """Uptime wraps at 32 bits."""
    return (difference + 2**31) % 2**32 - 2**31
