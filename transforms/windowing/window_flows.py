"""WindowFlows: batches of flows in, per-shard counts out. It keeps no state."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput

from schemas.flows import ABSENT
from schemas.settings import Metric, ModelSettings
from schemas.state.codec import Packable
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.stateful.step import Delivery, Tally, shard_key
from transforms.windowing.sharding import Sharding
from transforms.windowing.spreading import Arrivals
from transforms.windowing.totals import Totals

_CHUNKS: dict[str, Callable[[Sharding], Iterator[tuple[Metric, int, Packable]]]] = {
    "hosts": Sharding.hosts,
    "edges": Sharding.edges,
    "conversations": Sharding.conversations,
}
KINDS = tuple(_CHUNKS)


class WindowFlows(Composite):
    """`Arrivals` to deliveries of these `kinds`, by metric and shard, and `tallies`."""

    def __init__(self, settings: ModelSettings, kinds: Sequence[str]) -> None:
        super().__init__()
        self._settings, self._kinds = settings, kinds

    def expand(self, arrivals: beam.PCollection) -> Collections:
        tags = (*self._kinds, "tallies")
        count = beam.FlatMap(_count, self._settings, self._kinds)
        outputs = arrivals | count.with_outputs(*tags)
        return {tag: outputs[tag] for tag in tags}


def _count(arrivals: Arrivals, settings: ModelSettings, kinds: Sequence[str]) -> Iterator[Any]:
    flows = arrivals.flows
    metrics = [metric for metric in settings.metrics if (flows.counts(metric) != ABSENT).any()]
    if not metrics:
        return
    totals = Totals(arrivals, Grid.of(settings), metrics, by_service="conversations" in kinds)
    for metric, late in totals.late.items():
        yield TaggedOutput("tallies", Tally(f"binned_{metric}", flows.total(metric) - late))
        yield TaggedOutput("tallies", Tally(f"late_{metric}", late))

    (hop, _), covering = totals.covered
    hops = {metric: hop[covering[metric] > 0] for metric in metrics}
    sharding = Sharding(totals, settings.shards)
    for kind in kinds:
        for metric, shard, chunk in _CHUNKS[kind](sharding):
            if len(hops[metric]):
                delivery = Delivery(int(hops[metric][0]), kind, chunk.pack())
                del chunk  # it may be large, and the next is made before this name is rebound
                yield TaggedOutput(kind, (shard_key(metric, shard), delivery))
