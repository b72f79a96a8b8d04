"""Spread each flow evenly over the bins it covers, in integers, so that totals are conserved."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Self

import numpy as np

from schemas.flows import Flows, exact_sum
from schemas.state.chunks import Ints
from transforms.grid import Grid

# Bounds memory when every flow covers a whole window, and keeps the columns near the processor.
_PIECES_AT_ONCE = 500_000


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
        flows, open_hop = arrivals.flows, grid.open_hop(arrivals.clock)
        first_bin, bin_count = _usable_bins(arrivals, grid)
        first_row = np.cumsum(bin_count) - bin_count
        self.flow: Ints = np.repeat(np.arange(len(bin_count)), bin_count)
        self.bin: Ints = np.arange(len(self.flow)) + (first_bin - first_row)[self.flow]
        own_hop = grid.hop_of(self.bin)
        self.hop: Ints = np.maximum(own_hop, open_hop[self.flow])
        self.is_late = self.hop > own_hop

        usable = np.flatnonzero(bin_count)
        self._first_rows = first_row[usable]
        self._first_starts = _Cuts(flows, usable, first_bin[usable] * grid.bin)
        self._ends = _Cuts(flows, self.flow, (self.bin + 1) * grid.bin)
        punctual_from = (open_hop - 1) * grid.hop
        late = np.flatnonzero(flows.start < punctual_from)
        self._late_ends = _Cuts(flows, late, punctual_from[late])

    def split(self, counts: Ints) -> Ints:
        """Each piece's part of its flow's count."""
        through, first = self._ends.before(counts), self._first_rows
        parts = np.empty_like(through)
        np.subtract(through[1:], through[:-1], out=parts[1:])
        parts[first] = through[first] - self._first_starts.before(counts)
        return parts

    def late_total(self, counts: Ints) -> int:
        """What fell in bins whose own hop had closed, however old they are."""
        return exact_sum(self._late_ends.before(counts))


class _Cuts:
    """Times at which to cut some `rows` of the flows."""

    def __init__(self, flows: Flows, rows: Ints, times: Ints) -> None:
        self._rows = rows
        self._duration = np.maximum(flows.end - flows.start, 1)[rows]
        self._elapsed = np.clip(times - flows.start[rows], 0, self._duration)
        self._half, self._longest = self._duration >> 1, int(self._duration.max(initial=0))

    def before(self, counts: Ints) -> Ints:
        """How much of its flow's count precedes each cut: count * elapsed / duration, rounded."""
        if int(counts.max(initial=0)) * self._longest < 2**62:
            return self._in_proportion(counts[self._rows])
        rate, remainder = np.divmod(counts[self._rows], self._duration)  # so as not to overflow
        before: Ints = rate * self._elapsed + self._in_proportion(remainder)
        return before

    def _in_proportion(self, counts: Ints) -> Ints:
        """In place."""
        counts *= self._elapsed
        counts += self._half
        counts //= self._duration
        return counts


def in_portions(arrivals: Arrivals, grid: Grid) -> Iterator[slice]:
    """Cut a batch so that each portion spreads into a bounded number of pieces."""
    _, bin_count = _usable_bins(arrivals, grid)
    cuts = np.flatnonzero(np.diff(np.cumsum(bin_count) // _PIECES_AT_ONCE)) + 1
    return starmap(slice, pairwise([0, *cuts.tolist(), len(bin_count)]))


def _usable_bins(arrivals: Arrivals, grid: Grid) -> tuple[Ints, Ints]:
    """Each flow's first bin that an open window can use, and how many follow from there."""
    flows = arrivals.flows
    first = np.maximum(flows.start // grid.bin, grid.first_bin(grid.open_hop(arrivals.clock)))
    last = flows.last_covered // grid.bin
    return first, np.maximum(last - first + 1, 0)
