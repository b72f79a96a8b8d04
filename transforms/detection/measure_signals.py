"""MeasureSignals: one shard's open conversations and known edges, and the signals they give.

When a hop closes, it measures every series. Counts in open hops only grow, so at each check it
also measures the series that have already jumped, from the records that came by then.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from schemas.addresses import Addresses
from schemas.arrays import Ints
from schemas.prefixes import subnets
from schemas.series import series_keys
from schemas.settings import ModelSettings
from schemas.state.chunks import Conversations, EdgeSightings, HopSignals
from transforms.columns import distinct, rows_between, runs_of, unite_hosts
from transforms.detection.conversations import (
    in_judging_order,
    judged_at,
    peer_subnets,
    summed,
    take,
    with_own_hosts,
)
from transforms.detection.jumps import Jumps
from transforms.detection.known_edges import SETTLING, KnownEdges
from transforms.detection.ports import HOP_SIGNALS
from transforms.detection.signals import across_peers, by_peer
from transforms.grid import CHECKS_PER_HOP, Grid
from transforms.runtime.ports import Emitted
from transforms.runtime.row_log import read_rows
from transforms.runtime.step import AFTER_ALL_HOPS, BEFORE_ALL_HOPS, Firing
from transforms.windowing.ports import CONVERSATIONS, NETWORK

OPEN = "conversations"
"""Begins the names of the chunks that are still to be judged."""


class MeasureSignals:
    def __init__(self, settings: ModelSettings, firing: Firing) -> None:
        grid, self._journal = Grid.of(settings), firing.journal
        self._capacity = settings.max_edges // settings.shards
        saved_first = int(firing.journal.chunks.get("first check", AFTER_ALL_HOPS))
        self._first_check = min([saved_first, *(message.due for message in firing.messages)])

        past = [EdgeSightings.unpack(data) for data in read_rows(firing.journal)]
        self._rows, indices = _open_rows(firing, [chunk.hosts for chunk in past])
        self._judged = judged_at(self._rows)
        stored = list(zip(past, indices, strict=True))
        self._edges = KnownEdges(grid, self._rows, stored, firing.closed // CHECKS_PER_HOP)
        self._jumps = Jumps(grid, self._rows, self._judged, firing.journal)

    def next_hop(self, after: int) -> int | None:
        """The next check that closes a hop with conversations, or that shows a jump."""
        row = self._judged.searchsorted(after // CHECKS_PER_HOP + 1)
        if row == len(self._judged):
            return None
        return self._jumps.next_check(after, int(self._judged[row]) * CHECKS_PER_HOP)

    def last_hop(self) -> int:
        return int(self._judged[-1]) * CHECKS_PER_HOP if len(self._judged) else BEFORE_ALL_HOPS

    def close(self, check: int) -> Iterator[Emitted]:
        hop, is_between = divmod(check, CHECKS_PER_HOP)
        span = rows_between(self._judged, hop, hop)
        if not is_between and span.start < span.stop:
            rows = summed(take(self._rows, span), self._capacity)
            signals = self._measure(rows, hop, is_early=False)
            lasting = distinct(subnets(self._edges.learn(rows, hop, self._capacity)))
            self._jumps.note_closed(hop, signals)
            yield HOP_SIGNALS.send(NETWORK, check, replace(signals, lasting_subnets=lasting))
        if len(jumped := self._jumps.rows_at(check)):
            rows = summed(take(self._rows, jumped), self._capacity)
            yield HOP_SIGNALS.send(NETWORK, check, self._measure(rows, hop + 1, is_early=True))

    def save(self, closed: int) -> None:
        self._jumps.save(self._journal)
        hop, number = closed // CHECKS_PER_HOP, 0
        self._journal.delete_up_to(OPEN, AFTER_ALL_HOPS)
        # A chunk for each hop keeps the working arrays small.
        for start, size in zip(*runs_of(self._judged), strict=True):
            if self._judged[start] > hop:
                rows = take(self._rows, slice(start, start + size))
                for part in self._summed_through(rows, closed):
                    self._journal.put(f"{OPEN}/{number}", with_own_hosts(part).pack())
                    number += 1
        self._journal.put("first check", b"%d" % self._first_check)
        self._edges.write(self._journal, hop)

    def _summed_through(self, rows: Conversations, check: int) -> Iterator[Conversations]:
        """Rows that count only from a later check must stay apart."""
        if (is_later := rows.check > check).any():
            yield take(rows, is_later)
            rows = take(rows, ~is_later)
        yield summed(rows, self._capacity)

    def _measure(self, rows: Conversations, hop: int, *, is_early: bool) -> HopSignals:
        settled = self._first_check // CHECKS_PER_HOP + SETTLING
        is_new = self._edges.are_new(rows, hop, settled)
        first, values = by_peer(rows)
        starts, sizes = runs_of(rows.hop[first], rows.series[first])
        new = is_new[first].nonzero()[0]
        return HopSignals(
            is_early,
            rows.hop[first[starts]],
            series_keys(rows.hosts, rows.series[first[starts]]),
            across_peers(values, starts),
            new_row=np.arange(len(starts)).repeat(sizes)[new],
            new_subnet=peer_subnets(rows)[first[new]],
            new_values=values[new],
            lasting_subnets=rows.hosts[:0],
            conversations=with_own_hosts(rows).pack(compress=False),
            is_new=is_new,
        )


def _open_rows(
    firing: Firing, other_hosts: Sequence[Addresses]
) -> tuple[Conversations, list[Ints]]:
    """All conversations that are still to be judged, and the other hosts' places among theirs."""
    # What has missed its check, as from a partition that woke late, waits for the next.
    parts = [
        replace(part, check=np.maximum(part.check, firing.closed + 1))
        for part in firing.fresh(CONVERSATIONS)
    ]
    parts += map(Conversations.unpack, firing.journal.numbered(OPEN).values())
    hosts, indices = unite_hosts([*(part.hosts for part in parts), *other_hosts])
    own, others = indices[: len(parts)], indices[len(parts) :]
    return in_judging_order(hosts, parts, own), others
