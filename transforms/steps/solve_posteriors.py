"""SolvePosteriors: the one step that sees all shards. Its state is the last fixed point."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from schemas.addresses import to_text
from schemas.settings import ModelSettings
from schemas.state.chunks import EdgeWeights, FixedPoint, HostQuantiles
from schemas.tables import make_batch
from transforms.grid import Grid
from transforms.stateful.step import ByHop, Delivery, Journal, metric_of
from transforms.steps.inference import MODELS, Inference
from transforms.steps.network_model import NetworkModel
from transforms.steps.posteriors import of_groups, of_hosts

COLD_CHECK_EVERY = 10
"""Every so many hops, also solve from the prior, to show what the warm start saves."""


class SolvePosteriors(ByHop):
    def __init__(
        self,
        settings: ModelSettings,
        with_edges: bool,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        self._grid, self._with_edges = Grid.of(settings), with_edges
        self._settings, self._infer = settings, MODELS[settings.model]
        self._metric, self._journal = metric_of(key), journal
        saved = journal.chunks.get("fixed point")
        self._previous = FixedPoint.unpack(saved) if saved else None
        super().__init__(deliveries, closed, "quantiles")

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        shards = [HostQuantiles.unpack(data) for data in self.take(hop, "quantiles")]
        edges = [EdgeWeights.unpack(data) for data in self.take(hop, "weights")]
        model = NetworkModel(self._settings, hop, shards, edges, self._previous)
        start = model.warm_start(self._previous)
        found = self._infer(model, start)
        if len(model.hosts):
            self._previous = FixedPoint(hop, model.alpha, model.hosts, found.correction.T)

        window_end = hop * self._grid.hop
        window = {
            "window_start": window_end - self._grid.window,
            "window_end": window_end,
            "metric": self._metric,
        }
        shared = window | {"bin_ms": self._grid.bin}
        yield "posteriors", of_hosts(shared, model, found)
        if self._settings.host_group:
            yield "posteriors", of_groups(shared, model, found, self._settings.host_group)
        if self._with_edges:
            yield "edges", _edges(window, model)
        cold = None
        if hop % COLD_CHECK_EVERY == 0:
            cold = (found if start is None else self._infer(model, None)).iterations
        yield "windows", _window(window, model, found, start is not None, cold)

    def save(self, closed: int) -> None:
        if self._previous is not None:
            self._journal.put("fixed point", self._previous.pack())


def _edges(window: dict[str, Any], model: NetworkModel) -> pa.RecordBatch:
    matrix = model.matrix
    src, dst = to_text(model.hosts).take(matrix.sender), to_text(matrix.receiver_address)
    return make_batch("edge", len(matrix.share), **window, src=src, dst=dst, share=matrix.share)


def _window(
    window: dict[str, Any],
    model: NetworkModel,
    found: Inference,
    warm_start: bool,
    cold_iterations: int | None,
) -> pa.RecordBatch:
    return make_batch(
        "window",
        1,
        **window,
        bins=model.bins,
        hosts=len(model.hosts),
        edges=len(model.matrix.share),
        alpha=model.alpha,
        solver=found.solver,
        scale_radius=found.radii.scale if found.radii else None,
        location_radius=found.radii.location if found.radii else None,
        iterations=found.iterations,
        residual=found.residual,
        converged=found.converged,
        warm_start=warm_start,
        cold_iterations=cold_iterations,
    )
