"""The last window of one metric's samples, from which the hosts' charts are cut."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.outputs.report.numbers import brief
from schemas.series import SENT
from transforms.fitting.samples import Samples
from transforms.grid import Grid


@dataclass(frozen=True, eq=False)
class Trace:
    """What one host sent, with a row for each hop. NaN is unknown."""

    first_hop: int
    count: NDArray[np.float32]  # (hops, bins)
    band: NDArray[np.float32]  # (hops, 2): the forecast's low and high
    is_partial: bool  # whether hops are missing because larger series took the room

    def as_json(self, grid: Grid) -> dict[str, Any]:
        known = np.flatnonzero(~np.isnan(self.count).all(axis=1))
        hops = slice(known[0], known[-1] + 1)
        return {
            "start": (self.first_hop + int(known[0]) - 1) * grid.hop,
            "isPartial": self.is_partial,
            "count": brief(self.count[hops].ravel()),
            **dict(zip(("low", "high"), brief(self.band[hops].T), strict=True)),
        }


class Recent:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._batches: list[Samples] = []

    def add(self, samples: Samples) -> None:
        self._batches.append(samples)

    def forget_old(self, hop: int) -> None:
        oldest = hop - self._grid.hops_per_window
        self._batches = [batch for batch in self._batches if batch.hops[-1] > oldest]

    def cut(self, last_hops: Mapping[str, int]) -> dict[str, Trace | None]:
        """The window that ends at each host's hop. None for a host that was not scored in it."""
        hops, place = self._grid.hops_per_window, {host: n for n, host in enumerate(last_hops)}
        first = np.array(list(last_hops.values()), np.int64) + 1 - hops
        count = np.full((len(first), hops, self._grid.bins_per_hop), np.nan, np.float32)
        band = np.full((len(first), hops, 2), np.nan, np.float32)
        has_row, was_left_out = np.zeros((2, len(first), hops), bool)
        for samples in self._batches if place else ():
            one, hop = np.nonzero(_is_within(samples.hops - first[:, np.newaxis], hops))
            column = samples.hops[hop] - first[one]
            is_zero = samples.is_covered[hop] & samples.is_whole[hop, np.newaxis]
            count[one, column] = np.where(is_zero, 0, np.nan)
            was_left_out[one, column] = ~samples.is_whole[hop]

            owner = np.array([place.get(host, -1) for host in samples.hosts], int)[
                samples.series >> 1
            ]
            is_wanted = (owner >= 0) & (samples.series & 1 == SENT)
            row = np.flatnonzero(is_wanted & _is_within(samples.hop - first[owner], hops))
            cells = owner[row], samples.hop[row] - first[owner[row]]
            count[cells], band[cells], has_row[cells] = samples.count[row], samples.band[row], True
        is_partial = was_left_out & ~has_row
        return {
            host: Trace(int(first[n]), count[n].copy(), band[n].copy(), bool(is_partial[n].any()))
            if has_row[n].any()
            else None
            for host, n in place.items()
        }


def _is_within(column: NDArray[np.int64], columns: int) -> NDArray[np.bool_]:
    return (column >= 0) & (column < columns)
