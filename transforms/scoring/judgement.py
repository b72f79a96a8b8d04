"""One hop's comparisons, from all shards, as probabilities."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lcm_kernel.scoring.baseline import Standing
from lcm_kernel.scoring.pool import Pool
from schemas.arrays import Floats, Ints
from schemas.state.chunks import Comparisons
from transforms.alerting.signs import NOTABLE
from transforms.scoring.prefix_laws import PrefixLaws

PREFIX = len(Standing)
GROUPS = 2 * (PREFIX + 1)
"""One pool for each standing, and one for prefixes, in each direction."""

_ROW_FIELDS = [field.name for field in fields(Comparisons) if field.name != "bins"]


class Pools(NamedTuple):
    bins: Pool
    levels: Pool
    sizes: Pool


def prefix_pool(levels: Pool) -> Pool:
    """By direction. A network may have so few prefixes that one flood would soon be normal."""
    return levels.borrowing(slice(2 * PREFIX, None), slice(2 * Standing.ACTIVE, 2 * PREFIX), 5_000)


class Levels:
    """Each row's median bin against its slow law."""

    def __init__(self, rows: Comparisons | PrefixLaws, group: Ints, pool: Pool) -> None:
        # The lower median: over half of the hop's bins must be high.
        self.median = np.sort(rows.count, axis=1)[:, (rows.count.shape[1] - 1) // 2]
        self.group, self.ratio = group, (self.median - rows.delta) / rows.gamma
        self.tail = pool.tail(group, self.ratio)
        self._rows, self._pool = rows, pool

    def high(self, rows: Ints | slice) -> Floats:
        """The medians that would just be notable."""
        return self._rows.delta[rows] + self._rows.gamma[rows] * self._notable[self.group[rows]]

    @cached_property
    def _notable(self) -> Floats:
        return self._pool.ratio_at(NOTABLE["sustained"])


class Judgement:
    def __init__(self, found: Comparisons, pools: Pools) -> None:
        self.found, self._pools = found, pools
        self.group = 2 * found.standing + found.direction[:, np.newaxis]
        self.ratio = found.count / found.scale
        self.tail = pools.bins.tail(self.group, self.ratio)
        self.is_scored = (found.count > 0) | (found.standing == Standing.ACTIVE.value)
        self.is_established = found.standing[:, 0] >= Standing.OCCASIONAL.value

    @cached_property
    def high(self) -> Floats:
        """The counts that would just be notable."""
        ratio: Floats = self._pools.bins.ratio_at(NOTABLE["burst"])[self.group]
        return self.found.scale * ratio

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.found, self.group[:, 0], self._pools.levels)

    def foremost(self, chosen: Any, tail: Floats, most: int) -> Ints:
        """The rarest of the chosen rows. Strangers get a tenth as many: a scan brings many."""
        rows: Ints = chosen.nonzero()[0]
        if len(rows) == 0:
            return rows
        rows = rows[tail[rows].argsort(kind="stable")]
        is_established = self.is_established[rows]
        return np.concatenate([rows[is_established][:most], rows[~is_established][: most // 10]])


def unite(shards: Sequence[Comparisons]) -> Comparisons:
    """Sorted by host, so that nothing later depends on the sharding."""
    order = np.concatenate([shard.host for shard in shards]).argsort(kind="stable")
    columns = (np.concatenate([getattr(shard, name) for shard in shards]) for name in _ROW_FIELDS)
    return Comparisons(shards[0].bins, *(column.take(order, axis=0) for column in columns))
