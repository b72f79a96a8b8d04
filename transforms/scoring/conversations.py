"""One shard's conversations in the hops that are still open, and who contributed most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.addresses import ADDRESS, Addresses, locate
from schemas.arrays import Ints
from schemas.state.chunks import Conversations
from transforms.columns import (
    Groups,
    first_largest,
    join,
    rows_between,
    runs_of,
    unite_hosts,
    used_hosts,
)
from transforms.stateful.step import BEFORE_ALL_HOPS

TOP = 3

_RANKED_AT_ONCE = 20_000  # rows, rounded up to whole hops: a small hop is too little work alone
_AFTER_ALL_HOPS = 2**62


class Exchanges(NamedTuple):
    """What series exchanged with each name, which is a peer or a service."""

    hop: Ints
    series: Ints
    name: Ints
    amount: Ints

    def hops(self, first: int, last: int = _AFTER_ALL_HOPS) -> "Exchanges":
        """Of rows that are sorted."""
        span = rows_between(self.hop, first, last)
        return Exchanges(*(column[span] for column in self))


def conversations_of(hosts: Addresses, peers: Exchanges, services: Exchanges) -> Conversations:
    """A chunk that lists only the hosts that it needs."""
    hosts, (owner, peer, user) = used_hosts(
        hosts, peers.series >> 1, peers.name, services.series >> 1
    )
    peers = peers._replace(series=2 * owner + (peers.series & 1), name=peer)
    services = services._replace(series=2 * user + (services.series & 1))
    return Conversations(hosts, *peers, *services)


class OpenConversations:
    def __init__(self, packed: Sequence[bytes], own_hosts: Addresses) -> None:
        """Series are numbered by `own_hosts` in `contributors`."""
        self._hosts, peers, services = _united([Conversations.unpack(data) for data in packed])
        self._peers, self._services = _summed(peers), _summed(services)
        # Blank places name the first host, so there must be one.
        self._names = self._hosts if len(self._hosts) else np.zeros(1, ADDRESS)
        own_series = _series_index(locate(self._hosts, own_hosts))
        self._top_peers = _Leaders(self._peers, own_series)
        self._top_services = _Leaders(self._services, own_series)

    def contributors(self, hop: int, series: Ints) -> tuple[Addresses, Ints, Ints, Ints]:
        """The largest peers and their counts, then services, of each series. -1 has none."""
        peer, peer_count = self._top_peers.of(hop, series)
        return self._names[peer], peer_count, *self._top_services.of(hop, series)

    def after(self, hop: int) -> Conversations:
        later = (rows.hops(hop + 1) for rows in (self._peers, self._services))
        return conversations_of(self._hosts, *later)


class _Leaders:
    """Each series' few largest names. Hops must be asked for in order."""

    def __init__(self, rows: Exchanges, own_series: Ints) -> None:
        self._rows, self._own_series, self._ranked_through = rows, own_series, BEFORE_ALL_HOPS

    def _rank_from(self, hop: int) -> None:
        ahead = self._rows.hops(hop).hop
        is_enough = len(ahead) > _RANKED_AT_ONCE
        self._ranked_through = int(ahead[_RANKED_AT_ONCE]) if is_enough else _AFTER_ALL_HOPS
        rows = self._rows.hops(hop, self._ranked_through)
        starts, sizes = runs_of(rows.hop, rows.series)
        self._hop, self._series = rows.hop[starts], self._own_series[rows.series[starts]]
        # The last row stays blank, for series that have no names.
        self._names: Ints = np.zeros((len(starts) + 1, TOP), np.int64)
        self._counts: Ints = np.zeros_like(self._names)
        left = rows.amount.copy()
        for place in range(TOP):
            best = first_largest(left, starts, sizes)
            self._names[:-1, place], self._counts[:-1, place] = rows.name[best], left[best]
            left[best] = 0

    def of(self, hop: int, series: Ints) -> tuple[Ints, Ints]:
        if hop > self._ranked_through:
            self._rank_from(hop)
        span = rows_between(self._hop, hop, hop)
        if span.start == span.stop:
            rows = np.full(len(series), -1)
        else:
            rows = span.start + self._series[span][:-1].searchsorted(series)
            rows[self._series[rows] != series] = -1
        return np.take(self._names, rows, axis=0), np.take(self._counts, rows, axis=0)


def _united(chunks: Sequence[Conversations]) -> tuple[Addresses, list[Exchanges], list[Exchanges]]:
    """The chunks' rows of peers and of services, numbered by one list of hosts."""
    hosts, indices = unite_hosts([chunk.hosts for chunk in chunks])
    peers, services = [], []
    for c, index in zip(chunks, indices, strict=True):
        series = _series_index(index)
        peers.append(Exchanges(c.peer_hop, series[c.peer_series], index[c.peer], c.peer_count))
        services.append(
            Exchanges(c.service_hop, series[c.service_series], c.service, c.service_count)
        )
    return hosts, peers, services


def _series_index(host_index: Ints) -> Ints:
    return np.column_stack([2 * host_index, 2 * host_index + 1]).ravel()


def _summed(parts: list[Exchanges]) -> Exchanges:
    """Empties `parts`, which may be large."""
    *keys, amount = (join([part[n] for part in parts]) for n in range(len(Exchanges._fields)))
    parts.clear()
    rows = Groups(*keys)
    hop, series, name = rows.keys
    return Exchanges(hop, series, name, rows.sum(amount))
