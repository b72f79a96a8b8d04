"""Which subjects are beyond their thresholds: the levels, the peaks and the thresholds together."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.alert_settings import AlertSettings
from schemas.arrays import Floats, Ints
from schemas.settings import ModelSettings
from schemas.state.chunks import SubjectRows
from transforms.detection.baselines import PEAK, RISING, Baselines, block_of
from transforms.detection.known_edges import SETTLING
from transforms.detection.levels import Codes, Levels, decoded, encoded
from transforms.detection.signals import COLUMNS, TESTS, Test, column_of
from transforms.detection.subjects import SubjectKeys, Subjects, Table
from transforms.detection.thresholds import Episodes, Thresholds
from transforms.grid import DAY, Grid
from transforms.runtime.journal import Journal
from transforms.runtime.step import AFTER_ALL_HOPS

LEARNING = 4 / 3
"""In windows: how long the peaks learn everything, before the first alert."""

# A weaker finding waits for its hop to close, which shows whether it is part of a wider event.
_OVERWHELMING = 1.0

_STAGES = ("peaks", "waiting", "rising")


class Finding(NamedTuple):
    """A subject that has passed some thresholds. Each array has an item for each test."""

    subject: int
    levels: Codes
    margins: Floats

    @property
    def margin(self) -> float:
        return float(self.margins.max())


class Excess:
    def __init__(
        self,
        settings: ModelSettings,
        alerts: AlertSettings,
        journal: Journal,
        keys: Sequence[SubjectKeys],
    ) -> None:
        """`keys` has all subjects to come. Their numbers are the first of `subjects.numbers`."""
        self._grid, self._journal = Grid.of(settings), journal
        saved = json.loads(journal.chunks.get("clock", b"{}"))
        self._hop: int | None = saved.get("hop")
        self._block_hops: int = saved.get("block hops", 0)
        self._ended_margins: list[float] = saved.get("ended margins", [])
        self.ready_at: Ints = np.array(saved.get("ready at", [AFTER_ALL_HOPS] * len(TESTS)))

        past = {n: SubjectRows.unpack(data) for n, data in journal.numbered("signals").items()}
        stages = {n: c for n, name in enumerate(_STAGES) if (c := journal.get(name, SubjectRows))}
        stored = [chunk.subjects for chunk in (*past.values(), *stages.values())]
        self.subjects = Subjects([*keys, *stored], alerts)
        numbers = iter(self.subjects.numbers[len(keys) :])
        signals = [(hop, next(numbers), chunk.codes) for hop, chunk in past.items()]
        self.levels = Levels(self.subjects, signals, self._hop or 0)
        self.baselines = Baselines(self._grid, self.subjects.is_host, 2 * settings.max_hosts)
        for stage, chunk in stages.items():
            self.baselines.codes[stage, next(numbers)] = chunk.codes
        if saved:
            self.baselines.floors = np.array(saved["floors"])
        self.thresholds = Thresholds(alerts.false_alarms, journal.get("episodes", Episodes))
        self._least_rates = _least_rates(settings, alerts, self._grid)

    def begin(self, hop: int) -> None:
        """The stream's first hop."""
        self.ready_at = hop + learning_hops(self._grid)

    def judge_closed(self, hop: int, hosts: Table) -> list[Finding]:
        """It also gathers the levels, so the caller must drop those that it makes an alert of."""
        if self.ready_at[0] == AFTER_ALL_HOPS:
            self.begin(hop)
        self._pass_time(hop)
        self._table = self.subjects.with_prefixes(hosts)
        rows, levels = self.levels.add(hop, self._table)
        is_ready, baselines = self._are_ready(hop), self.baselines
        findings = self._findings(rows, levels, is_ready)
        baselines.gather(rows, np.where(is_ready, levels, 0), RISING)
        if not is_ready.all():
            baselines.gather(rows, np.where(is_ready, 0, levels), PEAK)
            baselines.set_floors()
        return findings

    def judge_early(self, hosts: Table) -> list[Finding]:
        """What open hops have had so far, by the tests of one hop. The closed hop will agree."""
        if self._hop is None:
            return []
        table = self._table = self.subjects.with_prefixes(hosts)
        rows, row = np.unique(table.subject, return_inverse=True)
        levels = np.zeros((len(rows), len(TESTS)), np.uint16)
        np.maximum.at(levels[:, :COLUMNS], row, encoded(table.values))
        findings = self._findings(rows, levels, self._are_ready(self._hop + 1))
        return [finding for finding in findings if finding.margin >= _OVERWHELMING]

    def latest(self, subject: int) -> Codes:
        """The subject's signals in what was judged last."""
        return encoded(self._table.values[self._table.subject == subject].max(axis=0, initial=0))

    def amount_needed(self, subject: int, test: int, share: float = 1.0) -> float:
        """The level that has this share of the evidence that the test needs."""
        floor, peak = self.baselines.floors[subject & 1, test], self.baselines.peaks(subject)[test]
        return float((peak + floor) * math.exp(share * self.thresholds.evidence[test]) - floor)

    def margins_over(self, subject: int, levels: Codes, other_peaks: Codes) -> Floats:
        """If the subject's peaks were at least these."""
        peaks = np.maximum(self.baselines.peaks(subject), decoded(other_peaks))
        return self.thresholds.margins(self.baselines.evidence(subject, decoded(levels), peaks))

    def note_ended(self, margin: float) -> None:
        self._ended_margins.append(margin)

    def save(self) -> None:
        if self._hop is None:
            return
        clock = {
            "hop": self._hop,
            "block hops": self._block_hops,
            "ended margins": self._ended_margins,
            "ready at": self.ready_at.tolist(),
            "floors": self.baselines.floors.tolist(),
        }
        self._journal.put("clock", json.dumps(clock).encode())
        self._journal.put("episodes", self.thresholds.saved().pack())
        self.levels.save(self._journal)
        for name, codes in zip(_STAGES, self.baselines.codes, strict=True):
            rows = codes.any(axis=1)
            self._journal.put(name, SubjectRows(self.subjects.keys[rows], codes[rows]).pack())

    def _are_ready(self, hop: int) -> NDArray[np.bool_]:
        return self.ready_at <= hop

    def _pass_time(self, hop: int) -> None:
        """A gap counts as a block at most, so that nothing fades in an outage."""
        block, last = self.baselines.block, hop - 1 if self._hop is None else self._hop
        if hop // block != last // block:
            episodes, days = self.baselines.end_block(), self._block_hops * self._grid.hop / DAY
            self.thresholds.learn(episodes, self._ended_margins, days)
            self._block_hops, self._ended_margins = 0, []
        self._block_hops += min(hop - last, block) * bool(self._are_ready(hop).any())
        self._hop = hop

    def _findings(self, rows: Ints, levels: Codes, is_ready: NDArray[np.bool_]) -> list[Finding]:
        places, evidence = self.baselines.above_peaks(rows, levels)
        rows, levels = rows[places], levels[places]
        metric_test, least = self._least_rates
        counts = is_ready & (decoded(levels[:, metric_test]) >= least)
        margins = np.where(counts, self.thresholds.margins(evidence), -np.inf)
        passing = np.flatnonzero((margins >= 0).any(axis=1)).tolist()
        return [Finding(int(rows[n]), levels[n], margins[n]) for n in passing]


def least_learning_hops(grid: Grid) -> int:
    return math.ceil(LEARNING * grid.hops_per_window)


def learning_hops(grid: Grid) -> Ints:
    """For each test, how long until it is ready: it needs a block of levels to learn from."""
    needed = [SETTLING * test.is_of_new_edges + test.length + block_of(grid) for test in TESTS]
    return np.maximum(needed, least_learning_hops(grid))


def metric_for(test: Test, metrics: Sequence[str]) -> str:
    """What an alert from the test is told in."""
    return test.signal.metric or next(m for m in ("flows", "packets", *metrics) if m in metrics)


def _least_rates(settings: ModelSettings, alerts: AlertSettings, grid: Grid) -> tuple[Ints, Floats]:
    """For each test, the test of its metric and the level that this must reach for an alert."""
    least = dict.fromkeys(settings.metrics, 0.0)
    least |= {m: rate * grid.hop / 1000 for m, rate in alerts.min_rate if m in least}
    metrics = [metric_for(test, settings.metrics) for test in TESTS]
    tests = [
        Test(test.length, column_of(metric)) for test, metric in zip(TESTS, metrics, strict=True)
    ]
    return np.array([*map(TESTS.index, tests)]), np.array([least.get(m, np.inf) for m in metrics])
