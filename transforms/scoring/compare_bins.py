"""CompareBins: one shard's baselines, and each hop's counts beside them.

A series is what one host sends, or what it receives. Late traffic is neither scored nor learned.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lcm_kernel.scoring.baseline import Baseline
from schemas.alert_settings import AlertSettings
from schemas.prefixes import within
from schemas.settings import Metric, ModelSettings
from schemas.state.chunks import Comparisons, Ints, SeriesMemories
from transforms.columns import rows_between, unite_hosts, used_hosts
from transforms.grid import Grid
from transforms.scoring.conversations import OpenConversations
from transforms.stateful.row_log import read_rows, write_rows
from transforms.stateful.step import (
    BEFORE_ALL_HOPS,
    Delivery,
    Journal,
    metric_of,
    next_hop_in_reach,
)
from transforms.steps.host_traffic import hops_between, open_traffic
from transforms.steps.limits import turned_away

_QUANTA = {"bytes": 64.0, "packets": 1.0}


def baseline_for(settings: ModelSettings, metric: Metric) -> Baseline:
    grid = Grid.of(settings)
    return Baseline(
        grid.hops_per_window, grid.bins_per_window, _QUANTA[metric], settings.min_active
    )


class CompareBins:
    def __init__(
        self,
        settings: ModelSettings,
        alerts: AlertSettings,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        self._grid, self._metric, self._journal = Grid.of(settings), metric_of(key), journal
        self._baseline = baseline_for(settings, self._metric)
        self._capacity = settings.max_hosts // settings.shards
        self._tick = self._first_tick = int(journal.chunks.get("tick", 0))
        self._traffic = open_traffic(journal, deliveries, closed)

        past = [SeriesMemories.unpack(data) for data in read_rows(journal)]
        self._stored = sum(len(chunk.series) for chunk in past)
        self._hosts, (index, *indices) = unite_hosts(
            [self._traffic.hosts, *(c.hosts for c in past)]
        )
        self._host_of_row = index[self._traffic.host]
        self._memory = self._baseline.blank(2 * len(self._hosts))
        self._updated = np.full(len(self._memory), BEFORE_ALL_HOPS)
        for chunk, index in zip(past, indices, strict=True):
            series = 2 * index[chunk.series // 2] + chunk.series % 2
            self._memory[series], self._updated[series] = chunk.memory, chunk.tick
        is_local = within(self._hosts, alerts.local) | (not alerts.local)
        self._is_local = np.repeat(is_local, 2)
        talks = journal.with_deliveries("conversations", deliveries, "conversations")
        self._conversations = OpenConversations(talks, self._hosts)

    def next_hop(self, after: int) -> int | None:
        return next_hop_in_reach(self._traffic.covered_hop, after, 1)

    def last_hop(self) -> int:
        return int(self._traffic.covered_hop.max(initial=BEFORE_ALL_HOPS))

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        bins = self._traffic.covered_bin[rows_between(self._traffic.covered_hop, hop, hop)]
        bins = bins[self._grid.hop_of(bins) == hop]
        if not len(bins):
            return
        idle = self._tick - 1 - self._updated
        is_known = idle < self._baseline.lifetime
        series, counts = self._counts(hop, bins, is_known, idle)

        memory = self._memory[series] * is_known[series, np.newaxis]
        found = self._baseline.advance(
            memory, idle[series] * is_known[series], self._tick, counts.astype(np.float64)
        )
        self._remember(series, memory, counts, is_known)
        self._tick += 1

        level = np.median(counts, axis=1)
        # Near its own peaks, a series may be a newcomer whose baseline is being held.
        stands_out = (counts > 0.7 * found.scale).any(axis=1) | (level > found.delta + found.gamma)
        comparisons = Comparisons(
            bins,
            self._hosts[series // 2],
            series % 2,
            counts,
            found.scale.astype(np.float32),
            found.standing.astype(np.int8),
            found.delta,
            found.gamma,
            found.activity,
            *self._conversations.contributors(hop, series, np.flatnonzero(stands_out)),
        )
        yield "comparisons", (self._metric, Delivery(hop, "comparisons", comparisons.pack()))

    def save(self, closed: int) -> None:
        def pack(series: Ints) -> bytes:
            hosts, (host,) = used_hosts(self._hosts, series // 2)
            rows = (2 * host + series % 2, self._updated[series], self._memory[series])
            return SeriesMemories(hosts, *rows).pack()

        live = self._tick - 1 - self._updated < self._baseline.lifetime
        write_rows(self._journal, self._stored, live, self._updated >= self._first_tick, pack)
        self._journal.put("tick", b"%d" % self._tick)
        self._journal.put("open", hops_between(self._traffic, closed + 1).pack())
        self._journal.put("conversations", self._conversations.after(closed).pack())

    def _counts(self, hop: int, bins: Ints, is_known: Any, idle: Ints) -> tuple[Ints, Ints]:
        """The series that have traffic or are active, sorted, and their counts per bin."""
        traffic, span = self._traffic, rows_between(self._traffic.hop, hop, hop)
        rows = span.start + np.flatnonzero(traffic.bin[span] >= bins[0])
        owner = (2 * self._host_of_row[rows, np.newaxis] + [0, 1]).ravel()
        amount = np.column_stack([traffic.sent[rows], traffic.received[rows]]).ravel()
        column = np.searchsorted(bins, traffic.bin[rows]).repeat(2)
        kept = (amount > 0) & self._is_local[owner]

        recent = np.flatnonzero(is_known & (idle < self._grid.hops_per_window) & self._is_local)
        activity = self._baseline.activity(self._memory[recent, :1], idle[recent], self._tick)
        series = np.union1d(owner[kept], recent[activity >= self._baseline.min_active])
        counts = np.zeros((len(series), len(bins)), np.int64)
        counts[np.searchsorted(series, owner[kept]), column[kept]] = amount[kept]
        return series, counts

    def _remember(self, series: Ints, memory: Any, counts: Ints, is_known: Any) -> None:
        """A newcomer that does not fit has still been scored, against the pooled law."""
        new = np.flatnonzero(~is_known[series])
        merits = (np.count_nonzero(counts[new], axis=1), counts[new].sum(axis=1))
        kept = np.ones(len(series), bool)
        kept[new[turned_away(int(is_known.sum()), self._capacity, *merits)]] = False
        self._memory[series[kept]], self._updated[series[kept]] = memory[kept], self._tick
