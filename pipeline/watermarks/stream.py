"""The stream's clock: that of its slowest active partition. It never runs backwards."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from pipeline.common.reading import Reading
from pipeline.watermarks.partition import PartitionClock, Verdicts
from schemas.arrays import Ints
from schemas.state.chunks import HeldFlows
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

FILES = "files"
"""The name of the one partition that all replayed files form."""

JUMP = "last jump"
"""The note that says from when to when time last jumped by more than a window."""

NOT_STARTED = -(2**62)


class Report(NamedTuple):
    """How far a partition has come."""

    name: str
    partitions: int  # in the topic, when this one was found
    time: int
    last_covered: int
    silence: int | None  # in milliseconds, if the partition is idle
    received: int | None = None  # when its latest record reached the collector, if records say


def is_idle(lag: int, silence: float, timeout: timedelta) -> bool:
    """Whether a partition with so many unread messages, and seconds without one, is passed over."""
    return not lag and silence >= timeout.total_seconds()


def stream_time(reports: Sequence[Report], grid: Grid) -> int:
    """That of the slowest active partition. When all are idle, it runs on with the silence."""
    if len(reports) < max(report.partitions for report in reports):
        return NOT_STARTED
    # An exporter that has a partition to itself meets no vote there. If its flows end long after
    # they are received, and another partition's do not, the time of receipt stands in.
    margin = grid.lateness + grid.hop
    dated = [(report, report.received) for report in reports if report.received is not None]
    ahead = {report.name: at for report, at in dated if report.time > at + margin}
    if 0 < len(ahead) < len(dated):
        times = [(report, ahead.get(report.name, report.time)) for report in reports]
        reports = [report._replace(time=time, last_covered=time) for report, time in times]
    if active := [report.time for report in reports if report.silence is None]:
        return min(active)
    last_covered = max(report.last_covered for report in reports)
    return after_silence(grid, last_covered, min(report.silence or 0 for report in reports))


def after_silence(grid: Grid, last_covered: int, silence: int | None) -> int:
    """The time that a live feed would have reached, but no more than closes its last bin."""
    if last_covered == NOT_STARTED:
        return NOT_STARTED
    closes_all = grid.deadline(grid.hop_of(last_covered // grid.bin)) + 1
    return closes_all if silence is None else min(closes_all, last_covered + silence)


class StreamClock:
    def __init__(self, grid: Grid, saved: dict[str, bytes]) -> None:
        self._grid = grid
        self.time = int(saved.get("time", NOT_STARTED))
        self.last_covered = int(saved.get("last covered", NOT_STARTED))
        self._jump = saved.get(JUMP, b"")
        names = [key.removeprefix("partition/") for key in saved if key.startswith("partition/")]
        self.partitions = {
            name: PartitionClock(
                grid,
                HeldFlows.unpack(saved[f"partition/{name}"]),
                saved.get(f"exporters/{name}", b""),
            )
            for name in names
        }

    def saved(self, only: Collection[str] | None = None) -> dict[str, bytes]:
        notes = {"time": b"%d" % self.time, "last covered": b"%d" % self.last_covered}
        for name, partition in self.partitions.items():
            if only is None or name in only:
                notes[f"partition/{name}"] = partition.saved().pack()
                notes[f"exporters/{name}"] = partition.saved_exporters()
        return notes | {JUMP: self._jump} if self._jump else notes

    def report(self, name: str, partitions: int, silence: float | None) -> Report:
        """`silence` is in seconds, and None for a partition that is active."""
        received = self.partitions[name].received if name in self.partitions else None
        millis = None if silence is None else int(1000 * silence)
        return Report(name, partitions, self.slowest([name]), self.last_covered, millis, received)

    def time_from(self, reports: Sequence[Report]) -> int:
        return stream_time(reports, self._grid)

    @property
    def closed_check(self) -> int:
        """The latest check that the clock has passed."""
        return self._grid.open_check(self.time) - 1

    def time_of(self, partition: str) -> int | None:
        return self.partitions[partition].time if partition in self.partitions else None

    def admit(self, partition: str, reading: Reading) -> Verdicts:
        if partition not in self.partitions:
            self.partitions[partition] = PartitionClock(self._grid)
        return self._join_stream(self.partitions[partition].admit(reading))

    def settle(self, partitions: Collection[str], *, final: bool) -> Iterator[Verdicts]:
        for name in partitions:
            if name in self.partitions and len(self.partitions[name].held):
                yield self._join_stream(self.partitions[name].settle(final=final))

    def slowest(self, partitions: Collection[str]) -> int:
        """The time that all these partitions have reached. One with no clock yet holds all back."""
        times = [self.time_of(name) for name in partitions]
        return min((NOT_STARTED if time is None else time for time in times), default=self.time)

    def closing_time(self) -> int:
        """The time that closes every bin with data."""
        return after_silence(self._grid, self.last_covered, None)

    def closes_a_check(self, time: int) -> bool:
        return self._grid.open_check(time) - 1 > self.closed_check

    def advance(self, time: int) -> None:
        self.time = max(self.time, time)

    def _join_stream(self, verdicts: Verdicts) -> Verdicts:
        flows = verdicts.believed.flows
        self._note_jump(verdicts.believed.clock)
        self.last_covered = int(flows.last_covered.max(initial=self.last_covered))
        # A partition that was left behind cannot reopen hops that closed without it.
        clock = np.maximum(verdicts.believed.clock, self.time)
        return replace(verdicts, believed=Arrivals(flows, clock))

    def _note_jump(self, clock: Ints) -> None:
        if self.last_covered == NOT_STARTED or not len(clock):
            return
        if clock[-1] - self.last_covered > self._grid.window:
            times = np.maximum(np.append(self.last_covered, clock), self.last_covered)
            at = int(np.diff(times).argmax())
            if times[at + 1] - times[at] > self._grid.window:
                self._jump = b"%d %d" % (times[at], times[at + 1])
