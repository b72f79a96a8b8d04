"""A batch's totals as the chunks that the steps take: one for each metric and shard."""

from collections.abc import Iterator, Sequence

import numpy as np

from schemas.addresses import shard_of
from schemas.arrays import Ints
from schemas.flows import ABSENT
from schemas.settings import Metric
from schemas.state.chunks import Conversations, EdgeTraffic, HostTraffic
from transforms.columns import Groups, join, used_hosts
from transforms.scoring.conversations import Exchanges, conversations_of
from transforms.windowing.totals import Counts, Sums, Totals, summed


class Sharding:
    def __init__(self, totals: Totals, shards: int) -> None:
        self._totals, self._hosts, self._shards = totals, totals.hosts, shards
        self._shard_of = shard_of(totals.hosts, shards)

    def hosts(self) -> Iterator[tuple[Metric, int, HostTraffic]]:
        """Even a shard with no traffic gets a chunk: it cannot tell a gap from its own silence."""
        totals = self._totals
        cells = Groups(*map(join, zip(totals.sent.keys, totals.received.keys, strict=True)))
        sent_at, received_at = np.split(cells.index(), [len(totals.sent.keys[0])])
        hop, bin_, host = cells.keys
        for metric, covering in totals.covered.counts.items():
            covered = [key[covering > 0] for key in totals.covered.keys]
            sent, received = np.zeros_like(host), np.zeros_like(host)
            sent[sent_at] = totals.sent.counts[metric]
            received[received_at] = totals.received.counts[metric]
            for shard, rows in enumerate(self._rows_by_shard(host, sent | received)):
                hosts, (index,) = used_hosts(self._hosts, host[rows])
                columns = (hop[rows], bin_[rows], index, sent[rows], received[rows])
                yield metric, shard, HostTraffic(hosts, *columns, *covered)

    def edges(self) -> Iterator[tuple[Metric, int, EdgeTraffic]]:
        (hop, _, src, dst, _), counts = self._totals.talks
        (hop, src, dst), counts = summed(counts, hop, src, dst)
        for metric, count in counts.items():
            for shard, rows in enumerate(self._rows_by_shard(src, count)):
                hosts, (source, target) = used_hosts(self._hosts, src[rows], dst[rows])
                yield metric, shard, EdgeTraffic(hosts, hop[rows], source, target, count[rows])

    def conversations(self) -> Iterator[tuple[Metric, int, Conversations]]:
        (hop, is_late, src, dst, service), counts = self._totals.talks
        if is_late.any():
            counts = {metric: count * (1 - is_late) for metric, count in counts.items()}
        (pair_hop, source, target), by_pair = summed(counts, hop, src, dst)
        peers = (
            Sums([pair_hop, source, target], by_pair),
            Sums([pair_hop, target, source], by_pair),
        )
        services = [self._by_service(counts, hop, end, service) for end in (src, dst)]
        for metric in counts:
            owned = (self._owned(sides, metric) for sides in (peers, services))
            for shard, (peer_rows, service_rows) in enumerate(zip(*owned, strict=True)):
                yield (
                    metric,
                    shard,
                    conversations_of(
                        self._hosts,
                        _exchanges(peers, metric, peer_rows),
                        _exchanges(services, metric, service_rows),
                    ),
                )

    def _by_service(self, counts: Counts, *keys: Ints) -> Sums:
        (hop, host, index), counts = summed(counts, *keys)
        service = self._totals.services[index]
        named = {metric: count * (service != ABSENT) for metric, count in counts.items()}
        return Sums([hop, host, service], named)

    def _owned(self, sides: Sequence[Sums], metric: Metric) -> Iterator[tuple[Ints, ...]]:
        """Shard by shard, its rows of each side."""
        by_side = (self._rows_by_shard(side.keys[1], side.counts[metric]) for side in sides)
        return zip(*by_side, strict=True)

    def _rows_by_shard(self, owner: Ints, counts: Ints) -> Iterator[Ints]:
        shard = np.where(counts > 0, self._shard_of[owner], -1)
        return (np.flatnonzero(shard == number) for number in range(self._shards))


def _exchanges(sides: Sequence[Sums], metric: Metric, rows: Sequence[Ints]) -> Exchanges:
    """From some rows of the sums by hop, host and name: of what was sent, and what received."""
    (sent, received), (sent_rows, received_rows) = sides, rows
    columns = zip(
        [*sent.keys, sent.counts[metric]], [*received.keys, received.counts[metric]], strict=True
    )
    hop, series, name, amount = (join([s[sent_rows], r[received_rows]]) for s, r in columns)
    series *= 2
    series[len(sent_rows) :] += 1
    return Exchanges(hop, series, name, amount)
