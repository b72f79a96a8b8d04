"""One window's counts for some of a shard's hosts, as a dense table that moves a hop at a time."""

import numpy as np
from numpy.typing import NDArray

from schemas.arrays import Ints
from schemas.state.chunks import HopTraffic
from transforms.grid import Grid


class SlidingWindow:
    """A ring of bins: each new bin takes the place of the one that leaves the window."""

    def __init__(self, grid: Grid, hop: int, is_tracked: NDArray[np.bool_]) -> None:
        """An empty window that ends at `hop`."""
        self._grid, self.hop, self.is_tracked = grid, hop, is_tracked
        tracked = np.count_nonzero(is_tracked)
        # All other hosts share a spare row, which is cheaper than leaving them out.
        self._row = np.where(is_tracked, np.cumsum(is_tracked) - 1, tracked)
        self._counts = np.zeros((2, tracked + 1, grid.bins_per_window), np.int64)

    def advance(self) -> None:
        grid = self._grid
        leaving = grid.first_bin(self.hop) + np.arange(grid.bins_per_hop)
        self._counts[..., leaving % grid.bins_per_window] = 0
        self.hop += 1

    def add(self, traffic: HopTraffic) -> None:
        bins = self._grid.bins_per_window
        rows = slice(traffic.bin.searchsorted(self._grid.first_bin(self.hop)), None)
        cells = self._row[traffic.host[rows]] * bins + traffic.bin[rows] % bins
        sent, received = self._counts.reshape(2, -1)
        np.add.at(sent, cells, traffic.sent[rows])
        np.add.at(received, cells, traffic.received[rows])

    def series(self, hosts: Ints, bins: Ints) -> Ints:
        """What tracked hosts sent, and what they received: (2, hosts, bins), bins in any order."""
        counts = self._counts.take(self._row[hosts], axis=1)
        has_gaps = len(bins) < self._grid.bins_per_window
        return counts.take(bins % self._grid.bins_per_window, axis=2) if has_gaps else counts
