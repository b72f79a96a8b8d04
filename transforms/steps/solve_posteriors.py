"""SolvePosteriors: the one step that sees all shards. Its state is the last fixed point.

A firing closes every hop that it has deliveries for. So small windows can wait for the next ones,
and share the fixed costs of every stage but the sweeps.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from schemas.settings import ModelSettings
from schemas.state.chunks import EdgeWeights, FixedPoint, HostQuantiles
from transforms.grid import Grid
from transforms.stateful.step import ByHop, Delivery, Journal, metric_of
from transforms.steps.host_laws import fit_windows
from transforms.steps.inference import MODELS
from transforms.steps.network_model import NetworkModel
from transforms.steps.records import Records
from transforms.steps.warm_starts import WarmStarts

_ROWS_PER_BATCH = 100_000  # of hosts and edges; bounds what the waiting windows hold


class SolvePosteriors(ByHop):
    def __init__(
        self,
        settings: ModelSettings,
        with_edges: bool,
        with_talks: bool,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        self._settings, self._infer = settings, MODELS[settings.model]
        self._with_edges, self._with_talks = with_edges, with_talks
        self._metric, self._journal = metric_of(key), journal
        saved = journal.chunks.get("fixed point")
        self._starts = WarmStarts(FixedPoint.unpack(saved) if saved else None)
        self._quantiles: dict[int, list[HostQuantiles]] = {}
        self._edges: dict[int, list[EdgeWeights]] = {}
        self._waiting_rows = 0
        super().__init__(deliveries, closed, "quantiles")

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        shards = [HostQuantiles.unpack(data) for data in self.take(hop, "quantiles")]
        edges = [EdgeWeights.unpack(data) for data in self.take(hop, "weights")]
        self._quantiles[hop], self._edges[hop] = shards, edges
        self._waiting_rows += sum(len(s.hosts) for s in shards) + sum(len(e.src) for e in edges)
        if self._waiting_rows >= _ROWS_PER_BATCH or self.next_hop(hop) is None:
            yield from self._solve_waiting()

    def save(self, closed: int) -> None:
        if self._starts.previous is not None:
            self._journal.put("fixed point", self._starts.previous.pack())

    def _solve_waiting(self) -> Iterator[tuple[str, Any]]:
        laws = fit_windows(self._settings, self._quantiles, self._starts.previous)
        model = NetworkModel.of(laws, self._edges)
        self._quantiles, self._edges, self._waiting_rows = {}, {}, 0
        found = self._infer(model, self._starts)
        records = Records(Grid.of(self._settings), self._metric, model, found)
        yield "posteriors", records.posteriors(self._settings.host_group)
        if self._with_edges:
            yield "edges", records.edges()
        yield "windows", records.windows()
        if self._with_talks and self.next_hop(model.windows[-1].hop) is None:
            yield "talks", records.talks()
