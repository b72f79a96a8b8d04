"""What a shard's window says of its series, just before a hop joins it and just after.

A large window is taken a block of hosts at a time, so that its working arrays stay small.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.forecasting.window import WindowSummary
from schemas.arrays import Floats, Ints
from schemas.state.chunks import HopTraffic
from transforms.fitting.host_history import with_rows
from transforms.fitting.window_counts import WindowCounts
from transforms.grid import Grid

_ROWS_PER_BLOCK = 200_000


class Summaries(NamedTuple):
    series: Ints
    windows: WindowSummary


class Survey(NamedTuple):
    covered_bins: Ints  # of the window, but for gaps
    unforeseen: Summaries  # before the hop: the series that must be scored but got no forecast
    live: Summaries  # after it: those with traffic that are local or modelled
    modelled: Ints  # both series of each host that sends in enough bins
    quantiles: Floats  # of each of those
    busy_bins: Ints


class WindowSurveyor:
    def __init__(self, grid: Grid, is_local: NDArray[np.bool_], min_active: float) -> None:
        """`is_local` has an item for each series."""
        self._grid, self._is_local, self._min_active = grid, is_local, min_active
        self._window: WindowCounts | None = None  # a small one is kept from hop to hop

    def survey(
        self, past: Sequence[HopTraffic], traffic: HopTraffic, active: Ints, last_seen: Ints
    ) -> Survey:
        """`active` series have traffic in the hop. `last_seen` is the hop of each forecast."""
        is_unforeseen = self._is_local & (last_seen != traffic.hop - 1)
        parts = [
            self._survey(window, own, active[slice(*active.searchsorted(ends))], is_unforeseen)
            for window, own, ends in self._blocks(past, traffic)
        ]
        if len(parts) == 1:
            return parts[0]
        covered, unforeseen, live, *columns = zip(*parts, strict=True)
        return Survey(covered[0], _joined(unforeseen), _joined(live), *map(np.concatenate, columns))

    def _blocks(
        self, past: Sequence[HopTraffic], traffic: HopTraffic
    ) -> Iterator[tuple[WindowCounts, HopTraffic, tuple[int, int]]]:
        """Each block's window before the hop, its part of the hop, and its range of series."""
        series, before = len(self._is_local), traffic.hop - 1
        blocks = sum(len(part.host) for part in past) // _ROWS_PER_BLOCK + 1
        if blocks == 1:
            if self._window is None or self._window.hop != before:
                self._window = WindowCounts(self._grid, series, before, past)
            yield self._window, traffic, (0, series)
            return
        self._window, size = None, -(-series // 2 // blocks)
        everything = (*past, traffic)
        labels = [(part.host // size).astype(np.min_scalar_type(blocks)) for part in everything]
        for block in range(blocks):
            rows = ((label == block).nonzero()[0] for label in labels)
            *earlier, own = map(with_rows, everything, rows)
            ends = (2 * block * size, 2 * (block + 1) * size)
            yield WindowCounts(self._grid, series, before, earlier), own, ends

    def _survey(
        self,
        window: WindowCounts,
        traffic: HopTraffic,
        active: Ints,
        is_unforeseen: NDArray[np.bool_],
    ) -> Survey:
        is_wanted = window.busy_bins > 0
        is_wanted[active] = True
        series = np.flatnonzero(is_wanted & is_unforeseen)
        unforeseen = Summaries(series, window.sorted(series).summary())

        window.advance(traffic.hop, [traffic])
        # Rounding first keeps 0.3 * 180 from asking for 55 bins.
        needed = max(math.ceil(round(self._min_active * len(window.covered_bins), 6)), 1)
        is_modelled = (window.busy_bins[::2] >= needed).repeat(2)
        series = np.flatnonzero(is_modelled | (self._is_local & (window.busy_bins > 0)))
        ordered, rows = window.sorted(series), is_modelled[series].nonzero()[0]
        summary = ordered.summary()
        is_live = summary.busy_bins > 0  # a modelled host may receive nothing
        live = Summaries(series, summary)
        if not is_live.all():
            live = Summaries(series[is_live], WindowSummary._make(c[is_live] for c in summary))
        quantiles, busy_bins = ordered.plain_quantiles(rows), summary.busy_bins[rows]
        return Survey(window.covered_bins, unforeseen, live, series[rows], quantiles, busy_bins)


def _joined(parts: Sequence[Summaries]) -> Summaries:
    series, windows = zip(*parts, strict=True)
    columns = map(np.concatenate, zip(*windows, strict=True))
    return Summaries(np.concatenate(series), WindowSummary._make(columns))
