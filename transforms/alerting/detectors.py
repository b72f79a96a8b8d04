"""Two ways to deserve an alert, each with half of the budget: one huge bin, or excess that lasts.

Lasting excess is a cumulative sum (Page's CUSUM) of each hop's surprise, less what is merely
notable. A hop adds only so much, so it takes persistence.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from schemas.settings import METRICS
from transforms.alerting.budget import Episodes
from transforms.alerting.signs import NOTABLE, Sign

_MOST_PER_HOP = 9.0
_BEYOND_THRESHOLD = 1.0  # an alert ends its episode, so how strong that would have got is unknown
_QUIET_HOP = math.log(NOTABLE["sustained"])


class Finding(NamedTuple):
    sign: Sign
    start: int
    per_day: float  # how often normal traffic is this bad


class _Run(NamedTuple):
    total: float
    peak: float
    start: int


class Detectors:
    def __init__(self, budget: float, saved: dict[str, Any]) -> None:
        # Calibrated bins get rarer in proportion. Even independent hops give runs some spread.
        self._bursts = Episodes(budget / 2, 1.0, saved.get("bursts"))
        self._excesses = Episodes(budget / 2, 0.3, saved.get("excesses"))
        self._runs = {name: _Run(*run) for name, run in saved.get("runs", {}).items()}

    def saved(self) -> dict[str, Any]:
        return {
            "bursts": self._bursts.saved(),
            "excesses": self._excesses.saved(),
            "runs": self._runs,
        }

    def examine(self, signs: Sequence[Sign]) -> list[Finding]:
        """One hop's signs, leaving out those that an open alert explains."""
        return [
            *self._find_bursts([sign for sign in signs if sign.kind == "burst"]),
            *self._find_excesses([sign for sign in signs if sign.kind == "sustained"]),
        ]

    def end_hop(self, length: int, raised: Sequence[Finding]) -> None:
        """An incident counts once in each metric, as a lesser episode does, whatever its extent."""
        for finding in raised:
            episodes = self._bursts if finding.sign.kind == "burst" else self._excesses
            for _ in METRICS:
                episodes.add(episodes.threshold + _BEYOND_THRESHOLD)
        self._bursts.pass_time(length)
        self._excesses.pass_time(length)

    def _find_bursts(self, signs: Sequence[Sign]) -> Iterator[Finding]:
        for sign in signs:
            strength = math.log(NOTABLE["burst"] / sign.tail)
            if strength >= self._bursts.threshold:
                yield Finding(sign, sign.time, 2 * self._bursts.per_day(strength))
            else:
                self._bursts.add(strength)

    def _find_excesses(self, signs: Sequence[Sign]) -> Iterator[Finding]:
        notable = {f"{sign.subject} {sign.metric} {sign.direction}": sign for sign in signs}
        for name in sorted(notable.keys() | self._runs.keys()):
            sign = notable.get(name)
            run = self._runs.pop(name, None) or _Run(0.0, 0.0, notable[name].time)
            gain = min(_QUIET_HOP - math.log(sign.tail), _MOST_PER_HOP) if sign else _QUIET_HOP
            run = _Run(run.total + gain, max(run.peak, run.total + gain), run.start)
            strength = math.log1p(run.peak)
            if sign and run.total == run.peak and strength >= self._excesses.threshold:
                yield Finding(sign, run.start, 2 * self._excesses.per_day(strength))
            elif run.total > 0:
                self._runs[name] = run
            else:
                self._excesses.add(strength)
