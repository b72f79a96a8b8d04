"""A partition's clock: the latest believable flow end that it has delivered.

A record that would move the clock far ahead is a jump. It is believed if the median of the next
`LOOK_AHEAD` records agrees, and rejected whole if not; until they have come, it is held, and they
with it. A jump that they agree with must also pass the other exporters' vote. Verdicts rest on the
records and their order alone, never on today's date or on how the records were batched.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from pipeline.common.reading import Reading, Rejection
from pipeline.watermarks.exporters import MAX_HELD, Exporters
from pipeline.watermarks.look_ahead import LOOK_AHEAD, NEVER, LookAhead
from schemas import addresses
from schemas.arrays import Ints
from schemas.durations import format_duration, format_time
from schemas.flows import ABSENT, Flows
from schemas.state.chunks import HeldFlows
from schemas.tables import plain_records
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

_FEW_LOOK_AHEAD = 9  # enough, once a feed has fallen silent
_PART_RECORDS = 4_096  # judged at a time while an exporter's clock is wrong


@dataclass(frozen=True)
class Verdicts:
    believed: Arrivals
    outliers: Flows
    rejections: list[Rejection]

    @classmethod
    def concat(cls, parts: list["Verdicts"]) -> "Verdicts":
        if len(parts) == 1:
            return parts[0]
        believed = Arrivals.concat([part.believed for part in parts])
        rejections = [rejection for part in parts for rejection in part.rejections]
        return cls(believed, Flows.concat([part.outliers for part in parts]), rejections)


class PartitionClock:
    def __init__(self, grid: Grid, saved: HeldFlows | None = None, exporters: bytes = b"") -> None:
        """`saved` and `exporters` are from `saved()` and `saved_exporters()`."""
        self._grid, self._look_ahead = grid, LookAhead(grid)
        self._tolerance = grid.lateness + grid.hop
        self.time = saved.clock if saved else None
        self.held = Flows.unpack(saved.flows) if saved else Flows.empty()
        self._held_places: list[str] = json.loads(saved.places) if saved else []
        received, latest = json.loads(exporters) if exporters else (None, {})
        self.received: int | None = received  # when the latest record came, if records say
        self._exporters = Exporters(grid, {bytes.fromhex(k): end for k, end in latest.items()})

    def saved(self) -> HeldFlows:
        return HeldFlows(self.time, self.held.pack(), json.dumps(self._held_places))

    def saved_exporters(self) -> bytes:
        latest = {exporter.hex(): end for exporter, end in self._exporters.latest.items()}
        return json.dumps([self.received, latest]).encode()

    def drop_held(self) -> None:
        self.held, self._held_places = Flows.empty(), []

    def admit(self, reading: Reading) -> Verdicts:
        places = self._held_places

        def place_of(row: int) -> str:
            if row < len(places):
                return places[row]
            return reading.place(row - len(places))

        return self._judge(Flows.concat([self.held, reading.flows]), place_of, LOOK_AHEAD)

    def settle(self, *, final: bool) -> Verdicts:
        """Judge the held records by those that followed. Unless `final`, a few are needed."""
        return self._judge(
            self.held, self._held_places.__getitem__, 0 if final else _FEW_LOOK_AHEAD
        )

    def _judge(self, flows: Flows, place_of: Callable[[int], str], quorum: int) -> Verdicts:
        parts: list[Verdicts] = []
        rows, taken = np.arange(len(flows)), len(flows)  # the rows still open, and those in view
        while True:
            seen = rows[:taken]
            is_all = len(seen) == len(rows)
            view = flows if len(seen) == len(flows) else flows[seen]
            judged, outvoted = self._judge_until_outvoted(
                view,
                lambda row, seen=seen: place_of(seen[row]),
                quorum if is_all else LOOK_AHEAD,
                parts,
            )
            rows = np.concatenate([np.delete(seen, outvoted)[judged:], rows[taken:]])
            if is_all and not len(outvoted):
                break
            # What follows an outvoted jump is judged anew, so look at little of it at a time.
            taken = _PART_RECORDS if len(outvoted) else 2 * taken
        self.held, self._held_places = flows[rows], [place_of(row) for row in rows.tolist()]
        return Verdicts.concat(parts)

    def _judge_until_outvoted(
        self, flows: Flows, place_of: Callable[..., str], quorum: int, into: list[Verdicts]
    ) -> tuple[int, Ints]:
        """How many records were judged, and which later ones the other exporters rejected."""
        candidates = np.flatnonzero(~np.logical_or(*self._flaws(flows)))
        timely, judged = self._look_ahead.find_timely(flows.end, candidates, self.time, quorum)
        done, outvoted = 0, candidates[:0]

        def accept(until: int) -> None:
            part, first = slice(done, until), done
            into.append(self._accept(flows[part], timely[part], lambda row: place_of(first + row)))

        for jump in self._contested_jumps(flows, timely):
            accept(jump)
            done, following = jump, candidates[np.searchsorted(candidates, jump) :][:MAX_HELD]
            if (is_wrong := self._vote(flows, following, quorum)) is None:
                return jump, outvoted
            if len(outvoted := following[np.flatnonzero(is_wrong)]):
                into.append(_outvoted(flows[outvoted], map(place_of, outvoted.tolist())))
                return jump, outvoted
        accept(judged)
        return judged, outvoted

    def _flaws(self, flows: Flows) -> tuple[np.ndarray, np.ndarray]:
        """Which records last too long, and which end long after they were received."""
        longest = self._grid.longest_flow
        too_soon = (flows.received != ABSENT) & (flows.end > flows.received + longest)
        return flows.end - flows.start > longest, too_soon

    def _contested_jumps(self, flows: Flows, timely: np.ndarray) -> list[int]:
        """The jumps that the next records agree with, where there may be other exporters to ask."""
        if not len(flows) or self._exporters.is_only(flows.exporter):
            return []
        ends = np.where(timely, flows.end, NEVER)
        before = np.maximum.accumulate(np.append(NEVER if self.time is None else self.time, ends))
        is_jump = ends > before[:-1] + self._tolerance
        return np.flatnonzero(is_jump & (ends > flows.received + self._tolerance)).tolist()

    def _vote(self, flows: Flows, rows: Ints, quorum: int) -> np.ndarray | None:
        """Which of the first of `rows` are outvoted. None: wait for more."""
        exporters, ends = flows.exporter[rows], flows.end[rows]
        size = self._exporters.hearing(exporters, ends, LOOK_AHEAD)
        if size is None:
            is_unheard = (
                self._exporters.has_others(exporters[0]) and (exporters == exporters[0]).all()
            )
            if quorum == LOOK_AHEAD or (quorum and is_unheard):
                return None
        wins_a_tie = flows.received[rows[0]] == ABSENT  # else it ends after it was received
        return self._exporters.outvoted(
            exporters[:size], ends[:size], self.time, wins_a_tie=wins_a_tie
        )

    def _accept(self, flows: Flows, timely: np.ndarray, place_of: Callable[[int], str]) -> Verdicts:
        longest = self._grid.longest_flow
        start = NEVER if self.time is None else self.time
        clock = np.maximum(np.maximum.accumulate(np.where(timely, flows.end, NEVER)), start)
        believed = timely & (flows.end >= clock - longest)
        rows = np.flatnonzero(~believed)
        arrivals = (
            Arrivals(flows[believed], clock[believed]) if len(rows) else Arrivals(flows, clock)
        )
        if len(kept := arrivals.flows):
            self.time = int(clock[-1])
            self._exporters.note(kept.exporter, kept.end, self.time)
            if (received := int(kept.received.max())) != ABSENT:
                self.received = max(received, self.received or 0)
        outliers, rejections = flows[rows], []
        too_long, too_soon = self._flaws(outliers)
        for index, record in enumerate(plain_records(outliers.to_arrow()) if len(rows) else ()):
            if too_long[index]:
                lasts = format_duration(record["end"] - record["start"])
                cause = f"it lasts {lasts}, and the limit is {format_duration(longest)}"
            elif too_soon[index]:
                cause = f"it ends at {format_time(record['end'])}, long after it was received"
            else:
                cause = f"it ends at {format_time(record['end'])}, far from the records around it"
            rejections.append(Rejection(place_of(rows[index]), cause, json.dumps(record).encode()))
        return Verdicts(arrivals, outliers, rejections)


def _outvoted(flows: Flows, places: Iterable[str]) -> Verdicts:
    exporter, rejections = addresses.unpack(flows.exporter[0]), []
    for place, record in zip(places, plain_records(flows.to_arrow()), strict=True):
        cause = (
            f"it ends at {format_time(record['end'])}, ahead of what the other exporters report: "
            f"check the clock of {exporter}"
        )
        rejections.append(Rejection(place, cause, json.dumps(record).encode()))
    return Verdicts(Arrivals(flows[:0], flows.end[:0]), flows, rejections)
