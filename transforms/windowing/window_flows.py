"""WindowFlows: batches of flows in, per-shard counts out. It keeps no state."""

from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import TaggedOutput

from schemas.addresses import factorize, shard_of
from schemas.flows import ABSENT, exact_sum
from schemas.settings import Metric, ModelSettings
from schemas.state.chunks import Conversations, EdgeTraffic, HostTraffic, Ints
from transforms.alerting.services import service_of
from transforms.columns import Groups, used_hosts
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.stateful.step import Delivery, Tally, shard_key
from transforms.windowing.spreading import Arrivals, Pieces, in_portions

KINDS = ("hosts", "edges", "conversations")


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
    grid = Grid.of(settings)
    for portion in in_portions(arrivals, grid):
        counter = _Counter(portion, grid, settings.shards)
        for metric in settings.metrics:
            yield from counter.count(metric, kinds)


class _Counter:
    """Groups a portion's pieces once, for all metrics."""

    def __init__(self, arrivals: Arrivals, grid: Grid, shards: int) -> None:
        self._flows = flows = arrivals.flows
        self._pieces = pieces = Pieces(arrivals, grid)
        self._shards = shards
        self._hosts, index = factorize(np.concatenate([flows.src, flows.dst]))
        self._shard_of = shard_of(self._hosts, shards)
        src, dst = index[: len(flows)][pieces.flow], index[len(flows) :][pieces.flow]
        # Each piece counts twice: for its sender, then for its receiver.
        self._cells = Groups(np.tile(pieces.hop, 2), np.tile(pieces.bin, 2), np.append(src, dst))
        self._talks = Groups(pieces.hop, src, dst, service_of(flows)[pieces.flow])
        self._edges = Groups(*self._talks.keys[:3])

    def count(self, metric: Metric, kinds: Sequence[str]) -> Iterator[TaggedOutput]:
        has_metric = self._flows.counts(metric) != ABSENT
        if not has_metric.any():
            return
        pieces = self._pieces
        totals = np.maximum(self._flows.counts(metric), 0)
        counts = pieces.split(totals)
        binned = exact_sum(counts[~pieces.is_late])
        yield TaggedOutput("tallies", Tally(f"binned_{metric}", binned))
        yield TaggedOutput("tallies", Tally(f"late_{metric}", pieces.late_total(totals)))

        covering = has_metric[pieces.flow]
        if not covering.any():
            return
        covered = Groups(pieces.hop[covering], pieces.bin[covering]).keys
        first_hop = int(covered[0][0])
        for tag, chunks in (
            ("hosts", self._host_chunks(counts, *covered)),
            ("edges", self._edge_chunks(counts)),
            ("conversations", self._conversations(counts * ~pieces.is_late)),
        ):
            for shard, chunk in enumerate(chunks if tag in kinds else ()):
                delivery = Delivery(first_hop, tag, chunk.pack())
                yield TaggedOutput(tag, (shard_key(metric, shard), delivery))

    def _host_chunks(
        self, counts: Ints, covered_hop: Ints, covered_bin: Ints
    ) -> Iterator[HostTraffic]:
        hop, bin_, host = self._cells.keys
        nothing = np.zeros_like(counts)
        sent = self._cells.sum(np.append(counts, nothing))
        received = self._cells.sum(np.append(nothing, counts))
        # Even a shard with no traffic gets a chunk: it cannot tell a gap from its own silence.
        for rows in self._rows_by_shard(host, sent + received):
            hosts, (index,) = used_hosts(self._hosts, host[rows])
            columns = (hop[rows], bin_[rows], index, sent[rows], received[rows])
            yield HostTraffic(hosts, *columns, covered_hop, covered_bin)

    def _edge_chunks(self, counts: Ints) -> Iterator[EdgeTraffic]:
        hop, src, dst = self._edges.keys
        totals = self._edges.sum(self._talks.sum(counts))
        for rows in self._rows_by_shard(src, totals):
            hosts, (src_index, dst_index) = used_hosts(self._hosts, src[rows], dst[rows])
            yield EdgeTraffic(hosts, hop[rows], src_index, dst_index, totals[rows])

    def _conversations(self, counts: Ints) -> Iterator[Conversations]:
        hop, src, dst, service = self._talks.keys
        totals = self._talks.sum(counts)
        sides = (self._rows_by_shard(owner, totals) for owner in (src, dst))
        for sent, received in zip(*sides, strict=True):
            rows = np.append(sent, received)
            ends = np.append(src[sent], dst[received]), np.append(dst[sent], src[received])
            hosts, (host, peer) = used_hosts(self._hosts, *ends)
            series = 2 * host + (np.arange(len(rows)) >= len(sent))
            yield Conversations(hosts, hop[rows], series, peer, service[rows], totals[rows])

    def _rows_by_shard(self, owner: Ints, counts: Ints) -> Iterator[Ints]:
        shard = np.where(counts > 0, self._shard_of[owner], -1)
        return (np.flatnonzero(shard == number) for number in range(self._shards))
