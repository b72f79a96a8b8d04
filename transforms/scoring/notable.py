"""The hosts and prefixes that stood out in a hop, as signs for alerting."""

import heapq
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas import addresses
from schemas.addresses import whole
from schemas.arrays import Floats, Ints
from schemas.state.chunks import Comparisons
from transforms.alerting.services import service_name
from transforms.alerting.signs import DIRECTIONS, NOTABLE, Kind, Shares, Sign
from transforms.scoring.conversations import TOP
from transforms.scoring.judgement import Judgement, Levels
from transforms.scoring.prefix_laws import PrefixLaws

_MAX_SIGNS = 5_000  # of each kind, in a hop

_host_name = lru_cache(16_384)(addresses.unpack)  # the same hosts recur, hop after hop


def host_signs(
    judged: Judgement, metric: str, times: Ints, eligible: NDArray[np.bool_]
) -> Iterator[Sign]:
    found, levels = judged.found, judged.levels
    worst = judged.tail.argmin(axis=1)
    least = judged.tail[np.arange(len(worst)), worst]
    rows = judged.foremost(eligible & (least < NOTABLE["burst"]), least, _MAX_SIGNS)
    if len(rows):
        at = rows, worst[rows]
        evidence = (times[worst[rows]], found.count[at], judged.high[at], least[rows])
        yield from _signs(judged, rows, metric, "burst", evidence)
    rows = judged.foremost(eligible & (levels.tail < NOTABLE["sustained"]), levels.tail, _MAX_SIGNS)
    if len(rows):
        start = times[:1].repeat(len(rows))
        evidence = (start, levels.median[rows], levels.high(rows), levels.tail[rows])
        yield from _signs(judged, rows, metric, "sustained", evidence)


def prefix_signs(
    found: Comparisons, laws: PrefixLaws, levels: Levels, metric: str, time: int
) -> Iterator[Sign]:
    rarest = levels.tail.argsort(kind="stable")[: _MAX_SIGNS // 10]
    rows = rarest[levels.tail[rarest] < NOTABLE["sustained"]]
    if not len(rows):
        return
    columns = (levels.median[rows], expected_low(laws, rows), levels.high(rows), levels.tail[rows])
    for row, (value, low, high, tail) in zip(
        rows.tolist(), np.array(columns).T.tolist(), strict=True
    ):
        subject, members = (
            (laws.name(row), metric, DIRECTIONS[laws.direction[row]]),
            laws.members(row),
        )
        total = int(found.count[members].sum())
        peers = _joint_shares(
            whole(found.peer[members]), found.peer_count[members], total, _host_name
        )
        services = _joint_shares(
            found.service[members], found.service_count[members], total, service_name
        )
        yield Sign(*subject, "sustained", time, value, low, high, tail, True, peers, services)


def _signs(
    judged: Judgement, rows: Ints, metric: str, kind: Kind, evidence: tuple[Any, ...]
) -> list[Sign]:
    """`evidence` has columns of times, values, expected highs and tails."""
    found, (time, value, high, tail) = judged.found, evidence
    low = expected_low(found, rows)
    total = np.maximum(found.count[rows].sum(axis=1, keepdims=True), 1)
    columns = (
        map(_host_name, whole(found.host[rows]).tolist()),
        [metric] * len(rows),
        [DIRECTIONS[direction] for direction in found.direction[rows].tolist()],
        [kind] * len(rows),
        time.tolist(),
        *np.array([value, low, high, tail]).tolist(),
        judged.is_established[rows].tolist(),
        _shares(whole(found.peer[rows]), found.peer_count[rows] / total, _host_name),
        _shares(found.service[rows], found.service_count[rows] / total, service_name),
    )
    return list(map(Sign._make, zip(*columns, strict=True)))


def _shares(names: NDArray[Any], shares: Floats, spell: Callable[[Any], str]) -> list[Shares]:
    by_row: list[list[tuple[str, float]]] = [[] for _ in range(len(names))]
    cells = shares.nonzero()
    for row, name, share in zip(
        cells[0].tolist(), names[cells].tolist(), shares[cells].tolist(), strict=True
    ):
        by_row[row].append((spell(name), share))
    return [*by_row]


def _joint_shares(
    names: NDArray[Any], counts: Ints, total: int, spell: Callable[[Any], str]
) -> Shares:
    """The largest names of several hosts together."""
    cells = counts.nonzero()
    debits: dict[Any, int] = {}  # negative, so that the largest sort first and ties go by name
    for name, count in zip(names[cells].tolist(), counts[cells].tolist(), strict=True):
        debits[name] = debits.get(name, 0) - count
    largest = heapq.nsmallest(TOP, zip(debits.values(), debits, strict=True))
    return [(spell(name), -count / total) for count, name in largest]


def expected_low(laws: Comparisons | PrefixLaws, rows: Ints | slice) -> Floats:
    """Near the slow law's first percentile, or zero for a host that has empty bins."""
    low = np.maximum(laws.delta[rows] - 2 * laws.gamma[rows], 0.0)
    return low * (laws.activity[rows] > 0.95) if isinstance(laws, Comparisons) else low
