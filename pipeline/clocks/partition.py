"""A partition's clock: the latest believable flow end that it has delivered.

A record that would move the clock far ahead is a jump. It is believed if the median of the next
`WITNESSES` records agrees, and rejected whole if not; until they have come, it is held, and they
with it. Verdicts rest on the records and their order alone, never on today's date or on how the
records were batched.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from pipeline.readers.reading import Reading, Rejection
from schemas.arrays import Ints
from schemas.durations import format_duration, format_time
from schemas.flows import ABSENT, Flows
from schemas.state.chunks import HeldFlows
from schemas.tables import plain_records
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

WITNESSES = 201
"""So up to 100 records in a row can be wrong together: several full export datagrams."""

_FEW_WITNESSES = 9  # enough, once a feed has fallen silent
_NEVER = -(2**62)


@dataclass(frozen=True)
class Verdicts:
    believed: Arrivals
    outliers: Flows
    rejections: list[Rejection]


class PartitionClock:
    def __init__(self, grid: Grid, saved: HeldFlows | None = None) -> None:
        self._grid = grid
        self._tolerance = grid.lateness + grid.hop
        self.time = saved.clock if saved else None
        self.held = Flows.unpack(saved.flows) if saved else Flows.empty()
        self._held_places: list[str] = json.loads(saved.places) if saved else []

    def saved(self) -> HeldFlows:
        return HeldFlows(self.time, self.held.pack(), json.dumps(self._held_places))

    def admit(self, reading: Reading) -> Verdicts:
        places = self._held_places

        def place_of(row: int) -> str:
            if row < len(places):
                return places[row]
            return reading.place(row - len(places))

        return self._judge(Flows.concat([self.held, reading.flows]), place_of, WITNESSES)

    def settle(self, *, final: bool) -> Verdicts:
        """Judge the held records by the witnesses there are. Unless `final`, a few are needed."""
        return self._judge(self.held, self._held_places.__getitem__, 0 if final else _FEW_WITNESSES)

    def _judge(self, flows: Flows, place_of: Callable[[int], str], quorum: int) -> Verdicts:
        longest = self._grid.longest_flow
        too_long = flows.end - flows.start > longest
        too_soon = (flows.received != ABSENT) & (flows.end > flows.received + longest)
        timely, judged = self._find_timely(
            flows.end, np.flatnonzero(~(too_long | too_soon)), quorum
        )
        self.held, flows = flows[judged:], flows[:judged]
        self._held_places = [place_of(judged + row) for row in range(len(self.held))]

        timely, too_long = timely[:judged], too_long[:judged]
        start = _NEVER if self.time is None else self.time
        clock = np.maximum(np.maximum.accumulate(np.where(timely, flows.end, _NEVER)), start)
        believed = timely & (flows.end >= clock - longest)
        if believed.any():
            self.time = int(clock[-1])

        rows = np.flatnonzero(~believed)
        if not len(rows):
            return Verdicts(Arrivals(flows, clock), flows[rows], [])
        outliers, rejections = flows[rows], []
        for row, record in zip(rows.tolist(), plain_records(outliers.to_arrow()), strict=True):
            if too_long[row]:
                lasts = format_duration(record["end"] - record["start"])
                cause = f"it lasts {lasts}, and the limit is {format_duration(longest)}"
            elif too_soon[row]:
                cause = f"it ends at {format_time(record['end'])}, long after it was received"
            else:
                cause = f"it ends at {format_time(record['end'])}, far from the records around it"
            rejections.append(Rejection(place_of(row), cause, json.dumps(record).encode()))
        return Verdicts(Arrivals(flows[believed], clock[believed]), outliers, rejections)

    def _find_timely(self, all_ends: Ints, rows: Ints, quorum: int) -> tuple[np.ndarray, int]:
        """Which of `rows` are no false jump, and how many records could be judged."""
        ends, timely = all_ends[rows], np.zeros(len(all_ends), bool)
        clock = _NEVER if self.time is None else self.time
        before = np.maximum.accumulate(np.append(clock, ends[:-1]))
        if not (ends > before + self._tolerance).any():
            timely[rows] = True
            return timely, len(all_ends)

        # A record that its witnesses agree with needs no closer look, once the clock runs.
        witnessed = _median_of_next(ends)
        agreed = np.zeros(len(ends), bool)
        agreed[: len(witnessed)] = ends[: len(witnessed)] <= witnessed + self._tolerance
        first = 0
        while clock == _NEVER and first < len(ends):
            verdict = self._verdict(ends, first, None, witnessed, quorum)
            if verdict is None:
                return timely, int(rows[first])
            timely[rows[first]] = verdict
            clock = int(ends[first]) if verdict else _NEVER
            first += 1
        agreed[:first] = False
        timely[rows[agreed]] = True
        agreed_clock = np.maximum.accumulate(np.where(agreed, ends, _NEVER))
        for index in (first + np.flatnonzero(~agreed[first:])).tolist():
            clock = max(clock, int(agreed_clock[index]))
            verdict = self._verdict(ends, index, clock, witnessed, quorum)
            if verdict is None:
                return timely, int(rows[index])
            if verdict:
                timely[rows[index]], clock = True, max(clock, int(ends[index]))
        return timely, len(all_ends)

    def _verdict(
        self, ends: Ints, index: int, clock: int | None, witnessed: Ints, quorum: int
    ) -> bool | None:
        """Whether to believe one record. None: wait for more witnesses."""
        end, witnesses = int(ends[index]), len(ends) - index - 1
        if clock is not None and end <= clock + self._tolerance:
            return True
        is_modest = clock is not None and end <= clock + self._grid.window
        if witnesses < quorum and (quorum == WITNESSES or not is_modest):
            return None
        is_far = clock is not None and end > clock + self._grid.longest_flow
        if is_far and witnesses < WITNESSES // 2:  # a handful of absurd times may agree
            return None if quorum else False
        if witnesses == 0:
            return is_modest or clock is None
        if index < len(witnessed):
            median = int(witnessed[index])
        else:
            # The first record votes too, so that one outlier behind it cannot convict it.
            voters = np.sort(ends[index + (clock is not None) :])
            median = int(voters[len(voters) // 2])
        too_early = clock is None and end < median - self._grid.longest_flow
        return end <= median + self._tolerance and not too_early


def _median_of_next(ends: Ints) -> Ints:
    """For each record that has all its witnesses, their median."""
    if len(ends) <= WITNESSES:
        return ends[:0]
    half = WITNESSES // 2
    medians: Ints = median_filter(ends, size=WITNESSES)[half + 1 : len(ends) - half]
    return medians
