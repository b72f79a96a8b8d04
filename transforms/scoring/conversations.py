"""One shard's conversations in the hops that are still open, and who contributed most."""

from collections.abc import Sequence

import numpy as np

from schemas.addresses import Addresses, locate
from schemas.flows import ABSENT
from schemas.state.chunks import Conversations, Ints
from transforms.columns import Groups, join, rows_between, unite_hosts, used_hosts

TOP = 3

Largest = tuple[Ints, Ints, Ints]
"""Owners, names and counts: sorted by owner, then largest first."""


class OpenConversations:
    def __init__(self, packed: Sequence[bytes], own_hosts: Addresses) -> None:
        """Series are numbered by `own_hosts` in `contributors`."""
        chunks = [Conversations.unpack(data) for data in packed]
        self._hosts, indices = unite_hosts([chunk.hosts for chunk in chunks])
        pairs = list(zip(chunks, indices, strict=True))
        rows = Groups(
            join([chunk.hop for chunk in chunks]),
            join([2 * index[chunk.series // 2] + chunk.series % 2 for chunk, index in pairs]),
            join([index[chunk.peer] for chunk, index in pairs]),
            join([chunk.service for chunk in chunks]),
        )
        self._hop, self._series, self._peer, self._service = rows.keys
        self._count = rows.sum(join([chunk.count for chunk in chunks]))
        self._own_index = locate(self._hosts, own_hosts)

    def contributors(
        self, hop: int, series: Ints, rows: Ints
    ) -> tuple[Ints, Addresses, Ints, Ints, Ints, Ints]:
        """The largest peers, then the largest services, of those `rows` of the sorted `series`."""
        span = rows_between(self._hop, hop, hop)
        owner = 2 * self._own_index[self._series[span] // 2] + self._series[span] % 2
        chosen = np.flatnonzero(np.isin(owner, series[rows]))
        row, chosen = np.searchsorted(series, owner[chosen]), span.start + chosen
        peer_row, peer, peer_count = largest(row, self._peer[chosen], self._count[chosen])
        named = self._service[chosen] != ABSENT
        services = largest(row[named], self._service[chosen][named], self._count[chosen][named])
        return peer_row, self._hosts[peer], peer_count, *services

    def after(self, hop: int) -> Conversations:
        rows = self._hop > hop
        series = self._series[rows]
        hosts, (host, peer) = used_hosts(self._hosts, series // 2, self._peer[rows])
        columns = (2 * host + series % 2, peer, self._service[rows], self._count[rows])
        return Conversations(hosts, self._hop[rows], *columns)


def largest(owner: Ints, name: Ints, count: Ints) -> Largest:
    """Each owner's few names with the largest total counts."""
    if not len(owner):
        return owner, name, count
    pairs = Groups(owner, name)
    (owner, name), count = pairs.keys, pairs.sum(count)
    order = np.lexsort((-count, owner))
    order = order[np.arange(len(order)) - np.searchsorted(owner, owner) < TOP]
    return owner[order], name[order], count[order]
