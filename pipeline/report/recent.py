"""The last few windows of one metric's traces, from which the charts' series are cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.report.numbers import brief
from transforms.alerting.signs import DIRECTIONS
from transforms.glimpses.traces import Traces
from transforms.grid import Grid

KEPT_WINDOWS = 2


class Wanted(NamedTuple):
    subject: str
    direction: str
    first_hop: int


@dataclass(frozen=True, eq=False)
class Trace:
    """One series, with a row for each hop. NaN is unknown."""

    first_hop: int
    bins: NDArray[np.float32]  # (2, hops, bins): the counts, and their expected highs
    band: NDArray[np.float32]  # (2, hops): the expected low and high of the median bin
    is_partial: bool  # whether hops are missing because larger or rarer series took the room

    def joined(self, other: "Trace") -> "Trace":
        """With what another cut of the same hops knows."""
        bins, band = np.fmax(self.bins, other.bins), np.fmax(self.band, other.band)
        return Trace(self.first_hop, bins, band, self.is_partial or other.is_partial)

    def as_json(self, grid: Grid, last_hop: int) -> dict[str, Any] | None:
        counts = self.bins[0, : last_hop + 1 - self.first_hop]
        known = np.flatnonzero(~np.isnan(counts).all(axis=1))
        if not len(known):
            return None
        hops = slice(known[0], known[-1] + 1)
        columns = brief(self.bins[:, hops].reshape(2, -1)) + brief(self.band[:, hops])
        return {
            "start": (self.first_hop + int(known[0]) - 1) * grid.hop,
            "isPartial": self.is_partial,
            **dict(zip(("count", "high", "low", "medianHigh"), columns, strict=True)),
        }


class Recent:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._batches: list[tuple[Traces, dict[str, int]]] = []

    def add(self, traces: Traces) -> None:
        self._batches.append((traces, {name: n for n, name in enumerate(traces.subjects)}))

    def forget_old(self, hop: int) -> None:
        oldest = hop - KEPT_WINDOWS * self._grid.hops_per_window
        self._batches = [batch for batch in self._batches if batch[0].hops[-1] >= oldest]

    def cut(self, wanted: Sequence[Wanted], hops: int) -> list[Trace | None]:
        """So many hops of each series, which must differ. None for one that was not scored."""
        first = np.array([one.first_hop for one in wanted], np.int64)
        bins = np.full((2, len(wanted), hops, self._grid.bins_per_hop), np.nan, np.float32)
        band = np.full((2, len(wanted), hops), np.nan, np.float32)
        has_row, was_left_out = np.zeros((2, len(wanted), hops), bool)
        is_host = np.array(["/" not in one.subject for one in wanted], bool)
        for traces, numbers in self._batches if wanted else ():
            one, hop = np.nonzero(_is_within(traces.hops - first[:, np.newaxis], hops))
            column = traces.hops[hop] - first[one]
            is_zero = traces.is_covered[hop] & (traces.is_whole[hop] & is_host[one])[:, np.newaxis]
            bins[0, one, column] = np.where(is_zero, 0, np.nan)
            was_left_out[one, column] = ~traces.is_whole[hop]

            owner = _owners(wanted, numbers)[traces.series]
            row = np.flatnonzero((owner >= 0) & _is_within(traces.hop - first[owner], hops))
            one, column = owner[row], traces.hop[row] - first[owner[row]]
            bins[:, one, column] = traces.count[row], traces.high[row]
            band[:, one, column] = traces.low[row], traces.median_high[row]
            has_row[one, column] = True
        is_partial = was_left_out & ~has_row
        return [
            Trace(one.first_hop, bins[:, n].copy(), band[:, n].copy(), bool(is_partial[n].any()))
            if has_row[n].any()
            else None
            for n, one in enumerate(wanted)
        ]


def _is_within(column: NDArray[np.int64], columns: int) -> NDArray[np.bool_]:
    return (column >= 0) & (column < columns)


def _owners(wanted: Sequence[Wanted], numbers: dict[str, int]) -> NDArray[np.int64]:
    """For each series of a batch, its place among the wanted, or -1."""
    owners = np.full(2 * len(numbers), -1)
    for place, (subject, direction, _) in enumerate(wanted):
        if subject in numbers:
            owners[2 * numbers[subject] + DIRECTIONS.index(direction)] = place
    return owners
