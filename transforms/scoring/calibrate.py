"""CalibrateScores: the pools of one metric. Each hop is scored by them, and then joins them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lcm_kernel.scoring.pool import pool_of_bins, pool_of_levels, pool_of_sizes
from schemas.addresses import to_text
from schemas.alert_settings import AlertSettings
from schemas.arrays import Floats
from schemas.prefixes import within
from schemas.settings import ModelSettings
from schemas.state.chunks import Calibration, Comparisons
from schemas.tables import make_batch
from transforms.alerting.raise_alerts import NETWORK
from transforms.alerting.signs import DIRECTIONS, NOTABLE, pack_signs
from transforms.grid import Grid
from transforms.scoring.holds import Holds
from transforms.scoring.judgement import (
    GROUPS,
    PREFIX,
    Judgement,
    Levels,
    Pools,
    prefix_pool,
    unite,
)
from transforms.scoring.notable import host_signs, prefix_signs
from transforms.scoring.prefix_laws import PrefixLaws
from transforms.scoring.tracer import Tracer
from transforms.stateful.step import ByHop, Delivery, Journal, metric_of

HALF_LIFE = 2
"""Of the pools, in windows."""

SETTLING = 1 / 2
"""Of the first window: until then baselines are too young to teach the pools."""

# A baseline is held after a bin or a level this far beyond its pool's record; or after a bin that
# is both many times its own scale and among the largest that the network has.
_BEYOND_RECORD, _MANY_SCALES, _AMONG_LARGEST = 10.0, 20.0, 1e-5
_NEW_HOLDS = 100  # in a hop

# Held bins may make up this share of the published false alarms. Even a small network gets sixty
# below 1e-3.
_HELD_SHARE, _LEAST_POOL = 0.2, 300_000


class CalibrateScores(ByHop):
    def __init__(
        self,
        settings: ModelSettings,
        alerts: AlertSettings,
        with_scores: bool,
        with_traces: bool,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        super().__init__(deliveries, closed, "comparisons")
        self._grid, self._alerts, self._with_scores = Grid.of(settings), alerts, with_scores
        self._metric, self._journal = metric_of(key), journal
        self._tracer = Tracer(self._grid, self._metric) if with_traces else None
        self._holds = Holds(journal.chunks.get("holds", b"[]"))
        saved = Calibration.unpack(journal.chunks["pools"]) if "pools" in journal.chunks else None
        self._ticks, self._held_bins = (saved.ticks, saved.held_bins) if saved else (0, 0.0)
        self._pools = Pools(
            pool_of_bins(GROUPS, saved.bins if saved else None),
            pool_of_levels(GROUPS, saved.levels if saved else None),
            pool_of_sizes(2, saved.sizes if saved else None),
        )

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        grid, metric = self._grid, self._metric
        found = unite([Comparisons.unpack(data) for data in self.take(hop, "comparisons")])
        unheld, (found, is_held) = found, self._holds.apply(hop, found)
        judged = Judgement(found, self._pools)
        eligible = ~within(found.host, self._alerts.exclude)
        laws = PrefixLaws.add_up(found, eligible, self._alerts.prefix)
        prefixes = Levels(laws, laws.direction, prefix_pool(self._pools.levels))

        published = None
        if self._ticks >= grid.hops_per_window:
            published = self._ration(unheld, judged) if is_held.any() else judged
            if self._with_scores:
                yield "scores", self._scores(published)
            times = found.bins * grid.bin
            signs = [
                *host_signs(judged, metric, times, eligible),
                *prefix_signs(found, laws, prefixes, metric, int(times[0])),
            ]
            yield "signs", (NETWORK, Delivery(hop, "signs", pack_signs(signs)))
            self._begin_holds(hop, judged, is_held)
        if self._ticks >= SETTLING * grid.hops_per_window:
            self._learn(judged, ~is_held, prefixes)
        self._ticks += 1
        if self._tracer:
            self._tracer.note(hop, judged, published, laws, prefixes)
            if self.next_hop(hop) is None:
                yield "traces", self._tracer.gathered(self._ticks)

    def save(self, closed: int) -> None:
        counts = (pool.counts for pool in self._pools)
        self._journal.put("pools", Calibration(self._ticks, self._held_bins, *counts).pack())
        self._journal.put("holds", self._holds.saved())

    def _ration(self, unheld: Comparisons, held: Judgement) -> Judgement:
        """Published scores take held baselines only as far as the promise can afford.

        A harmless lasting change looks the same as an attack, and has many bins. So each such bin
        counts as commoner than the last, unless it is among the largest that the network has.
        """
        plain, pools = Judgement(unheld, self._pools), self._pools
        is_rationed = (held.tail < plain.tail) & (unheld.count <= self._huge(unheld))
        used = self._held_bins + np.cumsum(is_rationed.sum(axis=0))
        least = is_rationed * used / (_HELD_SHARE * max(pools.bins.counts.sum(), _LEAST_POOL))
        self._held_bins = float(used[-1])
        plain.tail = np.minimum(plain.tail, np.maximum(held.tail, least))
        plain.high = np.where(
            least < NOTABLE["burst"], np.minimum(held.high, plain.high), plain.high
        )
        return plain

    def _huge(self, found: Comparisons) -> Floats:
        return self._pools.sizes.ratio_at(_AMONG_LARGEST)[found.direction, np.newaxis]

    def _begin_holds(self, hop: int, judged: Judgement, is_held: Any) -> None:
        """The hop that begins a hold still joins the pools, so a habit stops being a record."""
        found, pools, levels = judged.found, self._pools, judged.levels
        is_huge = (judged.ratio > _MANY_SCALES) & (found.count > self._huge(found))
        is_record = judged.ratio > _BEYOND_RECORD * pools.bins.record()[judged.group]
        by_bin = (is_huge | is_record).any(axis=1)
        by_level = levels.ratio > _BEYOND_RECORD * pools.levels.record()[levels.group]
        for row in judged.foremost((by_bin | by_level) & ~is_held, levels.tail, _NEW_HOLDS):
            size = found.count[row].max() if by_bin[row] else levels.median[row]
            self._holds.begin(found, row, float(size), hop + self._grid.hops_per_window)

    def _learn(self, judged: Judgement, rows: Any, prefixes: Levels) -> None:
        kept = 0.5 ** (1 / (HALF_LIFE * self._grid.hops_per_window))
        self._held_bins *= kept
        bins, levels = judged.is_scored & rows[:, np.newaxis], judged.levels
        group = np.concatenate([levels.group[rows], 2 * PREFIX + prefixes.group])
        ratio = np.concatenate([levels.ratio[rows], prefixes.ratio])
        bin_group = judged.group[bins]
        self._pools = Pools(
            self._pools.bins.learned(bin_group, judged.ratio[bins], kept),
            self._pools.levels.learned(group, ratio, kept),
            self._pools.sizes.learned(bin_group & 1, judged.found.count[bins], kept),
        )

    def _scores(self, judged: Judgement) -> pa.RecordBatch:
        found = judged.found
        column, row = np.nonzero(judged.is_scored.T)
        return make_batch(
            "score",
            len(row),
            time=found.bins[column] * self._grid.bin,
            host=to_text(found.host).take(row),
            metric=self._metric,
            direction=pa.array(DIRECTIONS).take(found.direction[row]),
            value=found.count[row, column],
            expected_high=judged.high[row, column],
            tail_probability=judged.tail[row, column],
        )
