"""FitHosts: at each hop, the quantiles of what one shard's modelled hosts send and receive.

It stops short of laws, because those need the alpha that the solver pools over all shards.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lcm_kernel.fitting.quantile_fit import QUANTILE_LEVELS, sample_quantiles
from schemas.arrays import Floats, Ints
from schemas.settings import MIN_WINDOW_BINS, ModelSettings
from schemas.state.chunks import DataRun, HostQuantiles
from transforms.grid import Grid
from transforms.stateful.step import (
    BEFORE_ALL_HOPS,
    Delivery,
    Journal,
    Tally,
    metric_of,
    next_hop_in_reach,
)
from transforms.steps.host_history import HostHistory

MIN_COVERAGE = 0.25
"""A window with data in a smaller share of its bins is skipped."""

_CELLS_PER_BLOCK = 1 << 15  # hosts are sorted a block at a time, to stay within the CPU's cache


class FitHosts:
    def __init__(
        self,
        settings: ModelSettings,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        self._grid, self._min_active = Grid.of(settings), settings.min_active
        self._metric, self._journal = metric_of(key), journal
        self._capacity = settings.max_hosts // settings.shards
        self._history = HostHistory(self._grid, journal, deliveries, closed)
        saved = journal.chunks.get("run")
        self._run = DataRun.unpack(saved) if saved else DataRun(0, BEFORE_ALL_HOPS)

    def next_hop(self, after: int) -> int | None:
        return next_hop_in_reach(self._history.busy_hops, after, self._grid.hops_per_window)

    def last_hop(self) -> int:
        return int(self._history.busy_hops.max(initial=BEFORE_ALL_HOPS))

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        grid = self._grid
        if refused := self._history.take_in(hop, self._capacity):
            yield "tallies", Tally("dropped_hosts", refused)
        bins = self._history.covered_bins(hop)
        if len(bins) == 0:
            return
        self._extend_run(hop, int(bins[0]))
        is_full = grid.first_bin(hop) >= self._run.first_bin
        if not is_full or len(bins) < max(MIN_COVERAGE * grid.bins_per_window, MIN_WINDOW_BINS):
            return
        # Rounding first keeps 0.3 * 180 from asking for 55 bins.
        needed = max(math.ceil(round(self._min_active * len(bins), 6)), 1)
        quantiles = self._quantiles(hop, bins, needed)
        yield "quantiles", (self._metric, Delivery(hop, "quantiles", quantiles.pack()))

    def save(self, closed: int) -> None:
        self._history.save(closed)
        self._journal.put("run", self._run.pack())

    def _quantiles(self, hop: int, bins: Ints, needed: int) -> HostQuantiles:
        candidates, window = self._history.candidates(hop, needed)
        active = np.empty(len(candidates), np.int64)
        quantiles = np.empty((3, len(candidates), len(QUANTILE_LEVELS)))
        block = max(_CELLS_PER_BLOCK // len(bins), 1)
        for first in range(0, len(candidates), block):
            rows = slice(first, first + block)
            sent, received = window.series(candidates[rows], bins)
            active[rows] = np.count_nonzero(sent, axis=1)
            quantiles[:, rows] = _sent_received_and_load(sent, received)
        modelled = active >= needed
        hosts = self._history.hosts[candidates[modelled]]
        return HostQuantiles(
            len(bins), hosts, active[modelled] / len(bins), *quantiles[:, modelled]
        )

    def _extend_run(self, hop: int, first_covered_bin: int) -> None:
        first_bin = self._run.first_bin
        if hop > self._run.last_hop + 1:
            # Bins before this hop hold only the tails of long flows, so they start no run.
            first_bin = max(first_covered_bin, (hop - 1) * self._grid.bins_per_hop)
        self._run = DataRun(first_bin, hop)


def _sent_received_and_load(sent: Ints, received: Ints) -> Floats:
    """The quantiles of each: (3, hosts, levels)."""
    load = sent + received
    fits_32_bits = load.min() >= 0 and load.max() < 2**31  # which sort nearly twice as fast
    series = np.concatenate([sent, received, load], dtype=np.int32 if fits_32_bits else np.int64)
    return sample_quantiles(series).reshape(3, len(sent), -1)
