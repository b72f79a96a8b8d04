"""One shard's bins with traffic in the current window. Late traffic is added to its own bins."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.forecasting.window import SortedWindow
from schemas.arrays import Ints
from schemas.state.chunks import HopTraffic
from transforms.columns import Groups, join
from transforms.grid import Grid


class WindowCounts:
    """A row for each bin and series with traffic, sorted by bin."""

    def __init__(self, grid: Grid, series: int, hop: int, past: Sequence[HopTraffic]) -> None:
        self._grid, self._series_count = grid, series
        self._bin = self._series = self._count = self.covered_bins = join([])
        self.advance(hop, past)

    def advance(self, hop: int, traffic: Sequence[HopTraffic] = ()) -> None:
        """Move the window on to end at the hop, and add what has come since."""
        self.hop, first = hop, self._grid.first_bin(hop)
        covered = np.unique(join([self.covered_bins, *(part.covered_bin for part in traffic)]))
        self.covered_bins = covered[covered >= first]
        kept = self._bin.searchsorted(first)
        parts = [(self._bin[kept:], self._series[kept:], self._count[kept:])]
        parts += [cells_from(part, first) for part in traffic]
        self._bin, self._series, self._count = map(join, zip(*parts, strict=True))
        late_bins = [
            bins[0]
            for part, (bins, _, _) in zip(traffic, parts[1:], strict=True)
            if len(bins) and self._grid.hop_of(bins[0]) < part.hop
        ]
        if late_bins:
            self._add_up_from(min(late_bins))
        self.busy_bins = np.bincount(self._series, minlength=self._series_count)

    def sorted(self, series: Ints) -> SortedWindow:
        """With a row for each of these series."""
        grid, row_of = self._grid, np.full(self._series_count, -1)
        row_of[series] = np.arange(len(series))
        wanted = int(self.busy_bins[series].sum())
        cells: NDArray[np.bool_] | slice = slice(wanted)  # right if that is none, or all
        if 0 < wanted < len(self._series):
            cells = row_of[self._series] >= 0
        row, age = row_of[self._series[cells]], self.hop - grid.hop_of(self._bin[cells])
        ages = self.hop - grid.hop_of(self.covered_bins)
        bins_by_age = np.bincount(ages, minlength=grid.hops_per_window)
        return SortedWindow(len(series), row, age, self._count[cells], bins_by_age)

    def _add_up_from(self, first_bin: int) -> None:
        start = int((self._bin >= first_bin).argmax())
        cells = Groups(self._bin[start:], self._series[start:])
        self._bin = join([self._bin[:start], cells.keys[0]])
        self._series = join([self._series[:start], cells.keys[1]])
        self._count = join([self._count[:start], cells.sum(self._count[start:])])


def cells_from(traffic: HopTraffic, first_bin: int) -> tuple[Ints, Ints, Ints]:
    """The bin, series and count of each side of each row, from that bin on, unless it is zero."""
    start = traffic.bin.searchsorted(first_bin)
    counts = np.column_stack([traffic.sent[start:], traffic.received[start:]]).ravel()
    cells = counts.nonzero()[0]
    row = start + (cells >> 1)
    return traffic.bin[row], 2 * traffic.host[row] + (cells & 1), counts[cells]
