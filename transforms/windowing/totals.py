"""A batch of flows, summed by host and bin, and by who talked to whom in each hop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.addresses import factorize
from schemas.flows import ABSENT
from schemas.settings import Metric
from schemas.state.chunks import Ints
from transforms.alerting.services import service_of
from transforms.columns import Groups, join
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals, Pieces, in_portions

Counts = dict[Metric, Ints]


class Sums(NamedTuple):
    """Key columns, and a column of counts for each metric."""

    keys: Sequence[Ints]
    counts: Counts


def summed(counts: Counts, *keys: Ints) -> Sums:
    groups = Groups(*keys)
    return Sums(groups.keys, {metric: groups.sum(column) for metric, column in counts.items()})


class Totals:
    """Hosts are indices into `hosts`. Rows are distinct and sorted, and may count nothing."""

    covered: Sums  # by hop and bin: above zero if a flow that has the metric covers the bin
    sent: Sums  # by hop, bin and host
    received: Sums
    talks: Sums  # by hop, 1 for what is late, source, destination and service

    def __init__(
        self, arrivals: Arrivals, grid: Grid, metrics: Sequence[Metric], *, by_service: bool
    ) -> None:
        flows, self._metrics = arrivals.flows, metrics
        self.hosts, index = factorize(np.concatenate([flows.src, flows.dst]))
        self.late = dict.fromkeys(metrics, 0)
        self._ends = np.split(index, 2)
        service = service_of(flows) if by_service else np.full(len(flows), ABSENT)
        self._talks = Groups(*self._ends, service)

        portions = [self._sum(arrivals, rows, grid) for rows in in_portions(arrivals, grid)]
        self.covered, self.sent, self.received, talks = map(_merged, zip(*portions, strict=True))
        hop, is_late, talk = talks.keys
        self.talks = Sums([hop, is_late, *(key[talk] for key in self._talks.keys)], talks.counts)

    def _sum(self, arrivals: Arrivals, rows: slice, grid: Grid) -> list[Sums]:
        portion = Arrivals(arrivals.flows[rows], arrivals.clock[rows])
        pieces = Pieces(portion, grid)
        moments = Groups(pieces.hop, pieces.bin)
        hop, bin_ = moments.keys
        covering, counts = {}, {}
        for metric in self._metrics:
            given = portion.flows.counts(metric)
            covering[metric] = _covering(moments, pieces, given)
            counts[metric] = pieces.split(np.maximum(given, 0))
            self.late[metric] += pieces.late_total(np.maximum(given, 0))

        tables = [Sums(moments.keys, covering)]
        for owner in self._ends:
            (moment, host), sums = summed(counts, moments.index(), owner[rows][pieces.flow])
            tables.append(Sums([hop[moment], bin_[moment], host], sums))
        talk = self._talks.index()[rows][pieces.flow]
        return [*tables, summed(counts, pieces.hop, pieces.is_late.astype(np.int64), talk)]


def _covering(moments: Groups, pieces: Pieces, counts: Ints) -> Ints:
    has_count = counts != ABSENT
    if has_count.all():
        return np.ones_like(moments.keys[0])
    return moments.sum(has_count[pieces.flow].astype(np.int64))


def _merged(parts: Sequence[Sums]) -> Sums:
    if len(parts) == 1:
        return parts[0]
    counts = {metric: join([part.counts[metric] for part in parts]) for metric in parts[0].counts}
    return summed(counts, *map(join, zip(*(part.keys for part in parts), strict=True)))
