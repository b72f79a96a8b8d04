"""Spread each flow evenly over the bins it covers, in integers, so that totals are conserved."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from schemas.flows import Flows, exact_sum
from schemas.state.chunks import Ints
from transforms.grid import Grid

# Bounds memory when every flow covers a whole window.
_PIECES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Flows, each with the time that its partition's clock showed once it had arrived."""

    flows: Flows
    clock: Ints

    @classmethod
    def punctual(cls, flows: Flows) -> Self:
        """Where order is unknown, each flow is taken to arrive just as it ends."""
        return cls(flows, flows.end)

    @classmethod
    def concat(cls, parts: list[Self]) -> Self:
        flows = Flows.concat([part.flows for part in parts])
        return cls(flows, np.concatenate([part.clock for part in parts]))


class Pieces:
    """One row per flow and bin, leaving out bins too old for any window that is still open."""

    def __init__(self, arrivals: Arrivals, grid: Grid) -> None:
        self._start = arrivals.flows.start
        self._duration = np.maximum(arrivals.flows.end - self._start, 1)
        self._bin_length = grid.bin
        open_hop = grid.open_hop(arrivals.clock)
        self._first_punctual_bin = (open_hop - 1) * grid.bins_per_hop

        first_bin, bin_count = _usable_bins(arrivals, grid)
        self.flow: Ints = np.repeat(np.arange(len(bin_count)), bin_count)
        first_row = np.cumsum(bin_count) - bin_count
        self.bin: Ints = np.arange(len(self.flow)) + (first_bin - first_row)[self.flow]
        own_hop = grid.hop_of(self.bin)
        self.hop: Ints = np.maximum(own_hop, open_hop[self.flow])
        self.is_late = self.hop > own_hop

    def split(self, counts: Ints) -> Ints:
        """Each piece's part of its flow's count."""
        rows = self.flow
        return self._before(self.bin + 1, counts, rows) - self._before(self.bin, counts, rows)

    def late_total(self, counts: Ints) -> int:
        """What fell in bins whose own hop had closed, however old they are."""
        return exact_sum(self._before(self._first_punctual_bin, counts, slice(None)))

    def _before(self, bins: Ints, counts: Ints, rows: Ints | slice) -> Ints:
        """How much of each flow's count precedes the start of a bin."""
        duration = self._duration[rows]
        elapsed = np.clip(bins * self._bin_length - self._start[rows], 0, duration)
        # count * elapsed / duration, rounded, in two terms so that neither overflows.
        rate, remainder = np.divmod(counts, self._duration)
        before: Ints = (
            rate[rows] * elapsed + (remainder[rows] * elapsed + duration // 2) // duration
        )
        return before


def in_portions(arrivals: Arrivals, grid: Grid) -> Iterator[Arrivals]:
    """Cut a batch so that each portion spreads into a bounded number of pieces."""
    _, bin_count = _usable_bins(arrivals, grid)
    cuts = np.flatnonzero(np.diff(np.cumsum(bin_count) // _PIECES_AT_ONCE)) + 1
    for first, last in pairwise([0, *cuts.tolist(), len(bin_count)]):
        yield Arrivals(arrivals.flows[first:last], arrivals.clock[first:last])


def _usable_bins(arrivals: Arrivals, grid: Grid) -> tuple[Ints, Ints]:
    """Each flow's first bin that an open window can use, and how many follow from there."""
    flows = arrivals.flows
    first = np.maximum(flows.start // grid.bin, grid.first_bin(grid.open_hop(arrivals.clock)))
    last = flows.last_covered // grid.bin
    return first, np.maximum(last - first + 1, 0)
