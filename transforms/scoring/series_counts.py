"""One shard's punctual traffic, to be laid out a hop at a time."""

import numpy as np
from numpy.typing import NDArray

from schemas.arrays import Ints
from schemas.state.chunks import HostTraffic
from transforms.columns import rows_between, starts_run
from transforms.grid import Grid


class SeriesCounts:
    def __init__(
        self, traffic: HostTraffic, index: Ints, is_scored: NDArray[np.bool_], grid: Grid
    ) -> None:
        """`traffic` is sorted by hop. `index` gives its hosts' numbers, which `is_scored` uses."""
        is_punctual = grid.hop_of(traffic.covered_bin) == traffic.covered_hop
        self._covered_hop = traffic.covered_hop[is_punctual]
        self._covered_bin: Ints = traffic.covered_bin[is_punctual]

        host, amounts = index[traffic.host], np.column_stack([traffic.sent, traffic.received])
        is_wanted = (grid.hop_of(traffic.bin) == traffic.hop) & is_scored[host]
        cells = np.flatnonzero((amounts > 0) & is_wanted[:, np.newaxis])
        row, direction = cells >> 1, cells & 1
        self._hop, self._bin = traffic.hop[row], traffic.bin[row]
        self._series, self._amount = 2 * host[row] + direction, amounts.ravel()[cells]
        self._row_of = np.empty(2 * len(is_scored), np.int64)

    def bins(self, hop: int) -> Ints:
        """The hop's own bins, except for gaps."""
        return self._covered_bin[rows_between(self._covered_hop, hop, hop)]

    def table(self, hop: int, bins: Ints, active: Ints) -> tuple[Ints, Ints]:
        """The series that have traffic or are active, sorted, and their counts per bin."""
        span = rows_between(self._hop, hop, hop)
        series = np.sort(np.concatenate([self._series[span], active]))
        series = series[starts_run(series)]
        self._row_of[series] = np.arange(len(series))
        row, column = self._row_of[self._series[span]], bins.searchsorted(self._bin[span])
        counts = np.zeros((len(series), len(bins)), np.int64)
        counts[row, column] = self._amount[span]
        return series, counts
