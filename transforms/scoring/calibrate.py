"""CalibrateScores: the pools of one metric. Each hop is scored by them, and then joins them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lcm_kernel.scoring.pool import pool_of_bins, pool_of_levels, pool_of_sizes
from schemas.addresses import to_text
from schemas.alert_settings import AlertSettings
from schemas.prefixes import within
from schemas.settings import ModelSettings
from schemas.state.chunks import Calibration, Comparisons
from schemas.tables import make_batch
from transforms.alerting.raise_alerts import NETWORK
from transforms.alerting.signs import DIRECTIONS, pack_signs
from transforms.grid import Grid
from transforms.scoring.holds import Holds
from transforms.scoring.judgement import GROUPS, PREFIX, Judgement, Levels, Pools, unite
from transforms.scoring.prefix_laws import PrefixLaws
from transforms.stateful.step import ByHop, Delivery, Journal, metric_of

_HALF_LIFE = 8  # in windows
_SETTLING = 1 / 3  # of the first window: until then baselines are too young to teach the pools

# A baseline is held after a bin or a level this rare; or after a bin that is both many times its
# own scale and among the largest that the network has.
_HOLD_BIN, _HOLD_LEVEL, _HOLD_RATIO, _HOLD_SIZE = 1e-6, 1e-5, 20.0, 1e-5


class CalibrateScores(ByHop):
    def __init__(
        self,
        settings: ModelSettings,
        alerts: AlertSettings,
        with_scores: bool,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        super().__init__(deliveries, closed, "comparisons")
        self._grid, self._alerts, self._with_scores = Grid.of(settings), alerts, with_scores
        self._metric, self._journal = metric_of(key), journal
        self._holds = Holds(journal.chunks.get("holds", b"[]"))
        saved = Calibration.unpack(journal.chunks["pools"]) if "pools" in journal.chunks else None
        self._ticks = saved.ticks if saved else 0
        self._pools = Pools(
            pool_of_bins(GROUPS, saved.bins if saved else None),
            pool_of_levels(GROUPS, saved.levels if saved else None),
            pool_of_sizes(2, saved.sizes if saved else None),
        )

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        grid, metric = self._grid, self._metric
        found = unite([Comparisons.unpack(data) for data in self.take(hop, "comparisons")])
        found, is_held = self._holds.apply(hop, found)
        judged = Judgement(found, self._pools)
        eligible = ~within(found.host, self._alerts.exclude)
        laws = PrefixLaws.add_up(found, eligible, self._alerts.prefix)
        prefixes = Levels(laws, 2 * PREFIX + laws.direction, self._pools.levels)

        if self._ticks >= grid.hops_per_window:
            if self._with_scores:
                yield "scores", self._scores(judged)
            signs = [
                *judged.host_signs(metric, grid.bin, eligible),
                *judged.prefix_signs(metric, grid.bin, laws, prefixes),
            ]
            yield "signs", (NETWORK, Delivery(hop, "signs", pack_signs(signs)))
            is_held |= self._begin_holds(hop, judged, is_held)
        if self._ticks >= _SETTLING * grid.hops_per_window:
            self._learn(judged, ~is_held, prefixes)
        self._ticks += 1

    def save(self, closed: int) -> None:
        counts = (pool.counts for pool in self._pools)
        self._journal.put("pools", Calibration(self._ticks, *counts).pack())
        self._journal.put("holds", self._holds.saved())

    def _begin_holds(self, hop: int, judged: Judgement, is_held: Any) -> Any:
        found = judged.found
        huge = self._pools.sizes.ratio_at(_HOLD_SIZE)[found.direction, np.newaxis]
        is_huge = (judged.ratio > _HOLD_RATIO) & (found.count > huge)
        by_bin = (is_huge | (judged.tail < _HOLD_BIN)).any(axis=1)
        begins = (by_bin | (judged.levels.tail < _HOLD_LEVEL)) & ~is_held
        for row in np.flatnonzero(begins).tolist():
            size = found.count[row].max() if by_bin[row] else judged.levels.median[row]
            self._holds.begin(found, row, float(size), hop + self._grid.hops_per_window)
        return begins

    def _learn(self, judged: Judgement, rows: Any, prefixes: Levels) -> None:
        kept = 0.5 ** (1 / (_HALF_LIFE * self._grid.hops_per_window))
        bins, levels = judged.is_scored & rows[:, np.newaxis], judged.levels
        group = np.append(levels.group[rows], prefixes.group)
        self._pools = Pools(
            self._pools.bins.learned(judged.group[bins], judged.ratio[bins], kept),
            self._pools.levels.learned(group, np.append(levels.ratio[rows], prefixes.ratio), kept),
            self._pools.sizes.learned(judged.group[bins] % 2, judged.found.count[bins], kept),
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
