"""Total traffic over time, in cells that double in length as the period grows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.outputs.report.numbers import brief
from schemas.arrays import Floats, Ints
from schemas.flows import Flows

_MOST_CELLS = 1_500


class Timeline:
    def __init__(self, bin_length: int, metrics: Sequence[str], horizon: int | None = None) -> None:
        """What lies further back than `horizon` is forgotten."""
        self._metrics, self._horizon = metrics, horizon
        self._bin = self._width = bin_length
        self._first = 0  # the number of the first cell, counted from the epoch
        self._totals = np.zeros((len(self._metrics), 0))
        self._span: tuple[int, int] | None = None

    def add(self, flows: Flows) -> None:
        """Each flow is spread evenly over its duration."""
        start, end = flows.start, np.maximum(flows.end, flows.start + 1)
        first, last = int(start.min()), int(end.max())
        if self._span:
            first, last = min(first, self._span[0]), max(last, self._span[1])
        if self._horizon:
            first = max(first, (last - self._horizon) // self._width * self._width)
        self._cover(first, last)
        origin, cells = self._first * self._width, self._totals.shape[1]
        ends = [_Ends(times - origin, self._width, cells) for times in (start, end)]
        for totals, metric in zip(self._totals, self._metrics, strict=True):
            totals += _spread(np.maximum(flows.counts(metric), 0) / (end - start), *ends)

    def as_json(self, until: int | None) -> dict[str, Any] | None:
        """The mean count per bin in each cell. Cells that reach past `until` are left out."""
        if self._span is None:
            return None
        edges = (self._first + np.arange(self._totals.shape[1] + 1)) * self._width
        # The input may cover only some of the bins of the first cell and of the last.
        start, end = self._span[0] // self._bin, -(-self._span[1] // self._bin)
        bins = np.diff(np.clip(edges // self._bin, start, end)).astype(np.float64)
        cells = len(bins) if until is None else int(np.count_nonzero(edges[1:] <= until))
        means = (self._totals / bins)[:, :cells]
        return {"start": int(edges[0]), "step": self._width} | {
            metric: brief(row) for metric, row in zip(self._metrics, means, strict=True)
        }

    def _cover(self, first: int, last: int) -> None:
        width = self._width
        while (last - 1) // width - first // width >= _MOST_CELLS:
            width *= 2
        old = (self._first + np.arange(self._totals.shape[1])) * self._width // width
        self._span, self._width, self._first = (first, last), width, first // width
        cell, cells = old - self._first, (last - 1) // width - self._first + 1
        totals = np.zeros((len(self._metrics), cells))
        np.add.at(totals.T, cell[cell >= 0], self._totals.T[cell >= 0])
        self._totals = totals


class _Ends:
    """Where flows start, or where they end: in which cell, and how far into it."""

    def __init__(self, times: Ints, width: int, cells: int) -> None:
        self.width, self.cells, times = width, cells, np.maximum(times, 0)
        self.cell = np.minimum(times // width, cells - 1)
        self.offset = times - self.cell * width

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.cell, values, self.cells).astype(np.float64)


def _spread(rate: Floats, start: _Ends, end: _Ends) -> Floats:
    """A flow fills the cells from its first up to its last, and its two ends then correct that."""
    crossing = rate * (start.cell != end.cell)  # brief flows' huge rates would cost precision
    filled = np.cumsum(start.sum(crossing) - end.sum(crossing)) * start.width
    totals = filled - start.sum(rate * start.offset) + end.sum(rate * end.offset)
    return np.where(totals > 1e-3, totals, 0)  # rounding leaves dust in empty cells
