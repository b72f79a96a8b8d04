"""A batch of flows, summed by host and bin, and by who talked to whom in each hop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.addresses import factorize
from schemas.arrays import Ints
from schemas.flows import ABSENT, Flows
from schemas.settings import Metric
from transforms.alerting.services import service_of
from transforms.columns import Groups, join, sorted_rows
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals, Pieces, Spans

Counts = dict[Metric, Ints]


class Sums(NamedTuple):
    """Key columns, and a column of counts for each metric."""

    keys: Sequence[Ints]
    counts: Counts


def summed(counts: Counts, *keys: Ints) -> Sums:
    groups = Groups(*keys)
    return Sums(groups.keys, {metric: groups.sum(column) for metric, column in counts.items()})


class Totals:
    """Rows are distinct and sorted, and may count nothing. They index `hosts` and `services`."""

    covered: Sums  # by hop and bin: above zero if a flow that has the metric covers the bin
    sent: Sums  # by hop, bin and host
    received: Sums
    talks: Sums  # by hop, 1 for what is late, source, destination and service

    def __init__(
        self, arrivals: Arrivals, grid: Grid, metrics: Sequence[Metric], *, by_service: bool
    ) -> None:
        flows, spans = arrivals.flows, Spans.of(arrivals, grid)
        self.hosts, index = factorize(np.concatenate([flows.src, flows.dst]))
        self.late = dict.fromkeys(metrics, 0)
        services = Groups(service_of(flows) if by_service else np.full(len(flows), ABSENT))
        (self.services,) = services.keys
        talks = Groups(*np.split(index, 2), services.index())

        # Taken talk by talk, portions have few talks and senders each, and little in common.
        tables: list[list[Sums]] = [[], [], [], []]
        for rows in spans.portions(sorted_rows(talks.index()), grid):
            parts = self._sum(Pieces(spans.take(rows), grid), flows, talks, rows)
            for table, part in zip(tables, parts, strict=True):
                table.append(part)
        self.covered, self.sent, self.received, by_talk = map(_merged, tables)
        hop, is_late, talk = by_talk.keys
        self.talks = Sums([hop, is_late, *(key[talk] for key in talks.keys)], by_talk.counts)

    def _sum(self, pieces: Pieces, flows: Flows, talks: Groups, rows: Ints) -> list[Sums]:
        """A portion's part of each table."""
        moments, talk = Groups(pieces.hop, pieces.bin), talks.index()[rows]
        covering, counts = {}, {}
        for metric in self.late:
            given = flows.counts(metric)[rows]
            covering[metric] = _covering(moments, pieces, given)
            counts[metric] = pieces.split(totals := np.maximum(given, 0))
            self.late[metric] += pieces.late_total(totals)

        tables, (hop, bin_) = [Sums(moments.keys, covering)], moments.keys
        for end in talks.keys[:2]:
            (moment, host), sums = summed(counts, moments.index(), end[talk][pieces.flow])
            tables.append(Sums([hop[moment], bin_[moment], host], sums))
        is_late = pieces.is_late.astype(np.int64)
        return [*tables, summed(counts, pieces.hop, is_late, talk[pieces.flow])]


def _covering(moments: Groups, pieces: Pieces, counts: Ints) -> Ints:
    has_count = counts != ABSENT
    if has_count.all():
        return np.ones_like(moments.keys[0])
    return moments.sum(has_count[pieces.flow].astype(np.int64))


def _merged(parts: list[Sums]) -> Sums:
    """Empties `parts`, which may be large."""
    if len(parts) == 1:
        return parts.pop()
    groups = Groups(*map(join, zip(*(part.keys for part in parts), strict=True)))
    counts = {
        metric: groups.sum(join([part.counts[metric] for part in parts]))
        for metric in parts[0].counts
    }
    parts.clear()
    return Sums(groups.keys, counts)
