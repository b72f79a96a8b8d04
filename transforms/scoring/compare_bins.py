"""CompareBins: one shard's baselines, and each hop's counts beside them.

A series is what one host sends, or what it receives. Late traffic is neither scored nor learned.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lcm_kernel.scoring.baseline import Baseline, Memory
from schemas.alert_settings import AlertSettings
from schemas.arrays import Ints
from schemas.prefixes import within
from schemas.settings import Metric, ModelSettings
from schemas.state.chunks import Comparisons, SeriesMemories
from transforms.columns import unite_hosts, used_hosts
from transforms.grid import Grid
from transforms.scoring.conversations import OpenConversations
from transforms.scoring.series_counts import SeriesCounts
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
        self._memory = self._baseline.blank(2 * len(self._hosts))
        self._updated = np.full(len(self._memory), BEFORE_ALL_HOPS)
        for chunk, hosts in zip(past, indices, strict=True):
            series = 2 * hosts[chunk.series // 2] + chunk.series % 2
            self._memory[series], self._updated[series] = chunk.memory, chunk.tick
        is_local = within(self._hosts, alerts.local) | (not alerts.local)
        self._counts = SeriesCounts(self._traffic, index, is_local, self._grid)
        is_recent = self._updated >= self._tick - self._grid.hops_per_window
        # Activity only fades without traffic, so a series that a hop leaves out can be dropped.
        self._maybe_active = np.flatnonzero(is_recent & np.repeat(is_local, 2))
        talks = journal.with_deliveries("conversations", deliveries, "conversations")
        self._conversations = OpenConversations(talks, self._hosts)

    def next_hop(self, after: int) -> int | None:
        return next_hop_in_reach(self._traffic.covered_hop, after, 1)

    def last_hop(self) -> int:
        return int(self._traffic.covered_hop.max(initial=BEFORE_ALL_HOPS))

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        bins = self._counts.bins(hop)
        if not len(bins):
            return
        series, counts = self._counts.table(hop, bins, self._active())
        idle, memory = self._tick - 1 - self._updated[series], self._memory.take(series, axis=0)
        new = (idle >= self._baseline.lifetime).nonzero()[0]
        idle[new], memory[new] = 0, 0
        amounts = counts.astype(np.float64, order="F")
        found = self._baseline.advance(memory, idle, self._tick, amounts)
        self._remember(series, memory, counts, new)
        self._tick += 1

        ordered, middle = np.sort(counts, axis=1), len(bins) // 2
        median = (ordered[:, middle] + ordered[:, ~middle]) / 2
        # Near its own peaks, a series may be a newcomer whose baseline is being held.
        stands_out = (amounts > 0.7 * found.scale).any(axis=1) | (
            median > found.delta + found.gamma
        )
        comparisons = Comparisons(
            bins,
            self._hosts[series >> 1],
            series & 1,
            counts,
            found.scale.astype(np.float32),
            found.standing.astype(np.int8),
            found.delta,
            found.gamma,
            found.activity,
            *self._conversations.contributors(hop, np.where(stands_out, series, -1)),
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

    def _active(self) -> Ints:
        """The series that are scored even without traffic."""
        series = self._maybe_active
        idle = self._tick - 1 - self._updated[series]
        activity = self._baseline.activity(self._memory[:, :1][series], idle, self._tick)
        return series[activity >= self._baseline.min_active]

    def _remember(self, series: Ints, memory: Memory, counts: Ints, new: Ints) -> None:
        """A newcomer that does not fit has still been scored, against the pooled law."""
        known = int(np.count_nonzero(self._updated >= self._tick - self._baseline.lifetime))
        merits = ((counts[new] > 0).sum(axis=1), counts[new].sum(axis=1))
        if len(away := new[turned_away(known, self._capacity, *merits)]):
            series, memory = np.delete(series, away), np.delete(memory, away, axis=0)
        self._memory[series], self._updated[series] = memory, self._tick
        self._maybe_active = series
