"""Whether reading files as they come would misjudge honest records, by the clock's own rules."""

from collections import Counter

from pipeline.common.reading import Reading
from pipeline.watermarks.partition import PartitionClock, Verdicts
from transforms.grid import Grid

# Some lateness is a fact of the feed, which a replay should show as a live run would.
_WITHIN_FILES, _BETWEEN_FILES = 0.1, 0.02


class Disorder:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._counts = grid, Counter[str]()
        self._overall, self._own = PartitionClock(grid), PartitionClock(grid)
        self._source = ""

    def add(self, reading: Reading) -> None:
        if reading.source != self._source:
            self._count("own", self._own.settle(final=True))
            self._own, self._source = PartitionClock(self._grid), reading.source
        self._counts["records"] += len(reading.flows)
        self._count("own", self._own.admit(reading))
        self._count("overall", self._overall.admit(reading))

    def cause(self) -> str | None:
        """Why the input needs sorting, if it does."""
        self._count("own", self._own.settle(final=True))
        self._count("overall", self._overall.settle(final=True))
        counts = self._counts
        if counts["own"] > _WITHIN_FILES * counts["records"] or counts["long"]:
            return "the records are not in order of their end"
        if counts["overall"] - counts["own"] > _BETWEEN_FILES * counts["records"]:
            return "the files overlap in time, or are out of order"
        return None

    def _count(self, clock: str, verdicts: Verdicts) -> None:
        grid, believed, outliers = self._grid, verdicts.believed, verdicts.outliers
        behind = believed.clock - believed.flows.end > grid.lateness + grid.hop
        self._counts[clock] += int(behind.sum()) + len(outliers)
        # In a file that is sorted by start, a long flow looks like a jump in time.
        duration = outliers.end - outliers.start
        is_long = (duration > grid.lateness + grid.hop) & (duration <= grid.longest_flow)
        if len(believed.clock):
            is_near = abs(outliers.start - believed.clock[0]) <= grid.longest_flow
            self._counts["long"] += int((is_long & is_near).sum())
