"""All that the report keeps for one metric."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.outputs.report.hosts import Hosts
from pipeline.outputs.report.numbers import brief
from pipeline.outputs.report.promises import PosteriorPromise
from pipeline.outputs.report.recent import Recent
from schemas.arrays import Ints
from transforms.fitting.samples import PROMISES, Samples
from transforms.grid import Grid
from transforms.network.top_edges import TopEdges


class MetricRecord:
    def __init__(self, grid: Grid, most_traces: int) -> None:
        self.recent, self.hosts = Recent(grid), Hosts(grid, most_traces)
        self._grid, self._age = grid, 0.0
        self._scored = 0
        self._promised, self._reached = np.zeros(len(PROMISES)), np.zeros(len(PROMISES), np.int64)
        self._posteriors = PosteriorPromise(grid)
        self._top_edges: TopEdges | None = None

    def add(
        self,
        posteriors: Sequence[pa.RecordBatch],
        samples: Sequence[Samples],
        alerted: list[str],
        closed: int,
    ) -> None:
        counts: dict[int, Ints] = {}
        for one in samples:
            self.recent.add(one)
            self._scored, self._age = self._scored + one.scored, one.age
            self._promised += one.promised
            self._reached += one.reached
            counts |= one.modelled
        if posteriors:
            self.hosts.add(laws := pa.Table.from_batches(posteriors), alerted, self.recent)
            self._posteriors.add_laws(laws)
        self._posteriors.add_counts(counts, closed)
        self.recent.forget_old(closed)

    def add_top_edges(self, edges: TopEdges) -> None:
        if edges.entries:  # after the traffic has stopped, the last that was known tells more
            self._top_edges = edges

    def as_json(self) -> dict[str, Any]:
        laws = self._posteriors
        return {
            "hosts": self.hosts.as_json(),
            "talks": self._top_edges and self._edges_as_json(self._top_edges),
            "promises": {
                "posteriors": _promises(laws.bins, np.multiply(laws.bins, PROMISES), laws.reached),
                "scores": _promises(self._scored, self._promised, self._reached),
            },
        }

    def _edges_as_json(self, edges: TopEdges) -> dict[str, Any]:
        # Early in a stream, a moving average has had time for only this much of its value.
        filled = 1 - edges.kept_per_hop ** max(self._age * self._grid.window / self._grid.hop, 1)
        return {
            "time": edges.hop * self._grid.hop,
            "entries": edges.entries,
            "columns": {
                "src": edges.src,
                "dst": edges.dst,
                "share": brief(edges.share),
                "count": brief(edges.count / filled),
            },
        }


def _promises(bins: int, promised: Any, reached: Any) -> dict[str, Any]:
    """Rows of a tail probability, and of the bins that should have reached it and that did."""
    return {
        "bins": bins,
        "rows": list(zip(PROMISES, brief(promised), reached.tolist(), strict=True)),
    }
