"""One hop's comparisons, from all shards, as probabilities."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from lcm_kernel.scoring.baseline import Standing
from lcm_kernel.scoring.pool import Pool
from schemas.prefixes import text_at
from schemas.state.chunks import Comparisons, Floats, Ints
from transforms.alerting.services import service_name
from transforms.alerting.signs import DIRECTIONS, NOTABLE, Kind, Shares, Sign
from transforms.columns import rows_between
from transforms.scoring.conversations import TOP
from transforms.scoring.prefix_laws import PrefixLaws

PREFIX = len(Standing)
GROUPS = 2 * (PREFIX + 1)
"""One pool for each standing, and one for prefixes, in each direction."""

_MAX_SIGNS = 5_000  # of each kind, in a hop


class Pools(NamedTuple):
    bins: Pool
    levels: Pool
    sizes: Pool


def prefix_pool(levels: Pool) -> Pool:
    """A network may have so few prefixes that one flood would soon be their normal."""
    return levels.borrowing(slice(2 * PREFIX, None), slice(2 * Standing.ACTIVE, 2 * PREFIX), 5_000)


class Levels:
    """Each row's median bin against its slow law."""

    def __init__(self, rows: Comparisons | PrefixLaws, group: Ints, pool: Pool) -> None:
        # The lower median: over half of the hop's bins must be high.
        self.median = np.sort(rows.count, axis=1)[:, (rows.count.shape[1] - 1) // 2]
        self.group, self.ratio = group, (self.median - rows.delta) / rows.gamma
        self.tail = pool.tail(group, self.ratio)
        self.high = rows.delta + rows.gamma * pool.ratio_at(NOTABLE["sustained"])[group]


class Judgement:
    def __init__(self, found: Comparisons, pools: Pools) -> None:
        self.found = found
        self.group = 2 * found.standing.astype(np.intp) + found.direction[:, np.newaxis]
        self.ratio = found.count / found.scale
        self.tail = pools.bins.tail(self.group, self.ratio)
        self.high = found.scale * pools.bins.ratio_at(NOTABLE["burst"])[self.group]
        self.is_scored = (found.count > 0) | (found.standing == Standing.ACTIVE)
        self.levels = Levels(found, self.group[:, 0], pools.levels)

    def foremost(self, chosen: Any, tail: Floats, most: int) -> list[int]:
        """The rarest of the chosen rows. Strangers get a tenth as many: a scan brings many."""
        is_established = self.found.standing[:, 0] >= Standing.OCCASIONAL
        rows: list[int] = []
        for kind, limit in ((is_established, most), (~is_established, most // 10)):
            candidates = np.flatnonzero(chosen & kind)
            rows += candidates[np.argsort(tail[candidates], kind="stable")[:limit]].tolist()
        return rows

    def host_signs(self, metric: str, bin_length: int, eligible: Any) -> Iterator[Sign]:
        found, levels, times = self.found, self.levels, self.found.bins * bin_length

        def sign(row: int, kind: Kind, time: int, value: int, high: float, tail: float) -> Sign:
            standing = found.standing[row, 0]
            low: float = _low(found, row) if found.activity[row] > 0.95 else 0.0
            host, direction = text_at(found.host, row), DIRECTIONS[int(found.direction[row])]
            numbers = (int(time), float(value), low, float(high), float(tail))
            is_established = bool(standing >= Standing.OCCASIONAL)
            return Sign(
                host, metric, direction, kind, *numbers, is_established, *self._of_host(row)
            )

        worst, least = self.tail.argmin(axis=1), self.tail.min(axis=1)
        for row in self.foremost(eligible & (least < NOTABLE["burst"]), least, _MAX_SIGNS):
            at = row, worst[row]
            yield sign(
                row, "burst", times[worst[row]], found.count[at], self.high[at], self.tail[at]
            )
        for row in self.foremost(
            eligible & (levels.tail < NOTABLE["sustained"]), levels.tail, _MAX_SIGNS
        ):
            yield sign(
                row, "sustained", times[0], levels.median[row], levels.high[row], levels.tail[row]
            )

    def prefix_signs(
        self, metric: str, bin_length: int, laws: PrefixLaws, levels: Levels
    ) -> Iterator[Sign]:
        time = int(self.found.bins[0]) * bin_length
        rarest = np.argsort(levels.tail, kind="stable")[: _MAX_SIGNS // 10]
        for row in rarest[levels.tail[rarest] < NOTABLE["sustained"]].tolist():
            subject = (laws.name(row), metric, DIRECTIONS[laws.direction[row]])
            numbers = (levels.median[row], _low(laws, row), levels.high[row], levels.tail[row])
            peers, services = self._of_hosts(laws.members(row))
            value, low, high, tail = map(float, numbers)
            yield Sign(*subject, "sustained", time, value, low, high, tail, True, peers, services)

    def _of_host(self, row: int) -> tuple[Shares, Shares]:
        found = self.found
        peers, services = (
            rows_between(rows, row, row) for rows in (found.peer_row, found.service_row)
        )
        return _shares(
            int(found.count[row].sum()),
            (found.peer[peers], found.peer_count[peers]),
            (found.service[services], found.service_count[services]),
        )

    def _of_hosts(self, rows: Ints) -> tuple[Shares, Shares]:
        found = self.found
        peers, services = (np.isin(owner, rows) for owner in (found.peer_row, found.service_row))
        return _shares(
            int(found.count[rows].sum()),
            _largest(found.peer[peers], found.peer_count[peers]),
            _largest(found.service[services], found.service_count[services]),
        )


def _largest(names: Any, counts: Ints) -> tuple[Any, Any]:
    distinct, index = np.unique(names, return_inverse=True)
    totals = np.bincount(index, counts)
    top = np.argsort(-totals, kind="stable")[:TOP]
    return distinct[top], totals[top]


def _shares(total: int, peers: tuple[Any, Any], services: tuple[Any, Any]) -> tuple[Shares, Shares]:
    (addresses, amounts), total = peers, max(total, 1)
    named = zip(services[0].tolist(), services[1].tolist(), strict=True)
    return (
        [(text_at(addresses, n), amount / total) for n, amount in enumerate(amounts.tolist())],
        [(service_name(service), amount / total) for service, amount in named],
    )


def _low(rows: Comparisons | PrefixLaws, row: int) -> float:
    """Near the slow law's first percentile."""
    return max(float(rows.delta[row] - 2 * rows.gamma[row]), 0.0)


def unite(shards: Sequence[Comparisons]) -> Comparisons:
    """Sorted by host, so that nothing later depends on the sharding."""
    columns: dict[str, Any] = {
        field.name: np.concatenate([getattr(shard, field.name) for shard in shards])
        for field in fields(Comparisons)
    }
    order = np.argsort(columns["host"], kind="stable")
    rank = np.argsort(order)
    for name in ("host", "direction", "count", "scale", "standing", "delta", "gamma", "activity"):
        columns[name] = columns[name][order]
    offsets = np.cumsum([0, *(len(shard.host) for shard in shards)])
    for kind in ("peer", "service"):
        local = [
            getattr(shard, f"{kind}_row") + at for shard, at in zip(shards, offsets, strict=False)
        ]
        columns[f"{kind}_row"] = rank[np.concatenate(local)]
        by_row = np.argsort(columns[f"{kind}_row"], kind="stable")
        for name in (f"{kind}_row", kind, f"{kind}_count"):
            columns[name] = columns[name][by_row]
    return Comparisons(**columns | {"bins": shards[0].bins})
