"""Which attack is planted where and when, and whether an alert caught it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from pipeline.common.reading import Reading
from pipeline.demo.drill.attacks import ATTACKS, Attack
from schemas.flows import Flows
from transforms.grid import Grid

Alert = Mapping[str, Any]


@dataclass(frozen=True)
class Trial:
    attack: Attack
    size: float  # in proportion to the plain one
    host: str
    start: int
    seed: int

    def flows(self) -> Flows:
        return self.attack.flows(self.host, self.start, self.size, self.seed)

    def is_caught_by(self, alert: Alert, grid: Grid) -> bool:
        """By a new alert on the host itself, no later than its last hop could have closed."""
        last = self.start + self.attack.duration + grid.lateness + 2 * grid.hop
        return bool(alert["host"] == self.host and self.start < alert["opened"] <= last)


def rounds_of(
    sizes: Sequence[float], repeats: int, hosts: Sequence[str], slots: range, seed: int
) -> list[list[Trial]]:
    """Every attack at every size so many times. A round has at most one in each slot of time."""
    random = np.random.default_rng(seed)
    wanted = list(product(ATTACKS, sizes, range(repeats)))
    rounds: list[list[Trial]] = [[] for _ in range(-(-len(wanted) // len(slots)))]
    # Where there are slots to spare, the trials still spread over the whole capture.
    places = np.sort(random.choice(len(rounds) * len(slots), len(wanted), replace=False))
    for place, number in zip(
        places.tolist(), random.permutation(len(wanted)).tolist(), strict=True
    ):
        (attack, size, _), (round_, slot) = wanted[number], divmod(place, len(slots))
        start = slots[slot] + int(random.integers(slots.step // 8))
        host = hosts[int(random.integers(len(hosts)))]
        rounds[round_].append(Trial(attack, size, host, start, int(random.integers(2**32))))
    return rounds


def with_trials(readings: Iterable[Reading], trials: Sequence[Trial]) -> Iterator[Reading]:
    """The planted records come in among the capture's, as each ends."""
    planted = Flows.concat([trial.flows() for trial in trials])
    planted = planted[np.argsort(planted.end, kind="stable")]
    for reading in readings:
        if len(reading.flows):
            # A few records with absurd times must not pull the planted ones forward.
            ends = np.minimum(
                reading.flows.end, np.quantile(reading.flows.end, 0.99, method="lower")
            )
            clock = np.maximum.accumulate(ends)
            due = int(planted.end.searchsorted(clock[-1], "right"))
            places = np.concatenate(
                [np.arange(len(clock)), clock.searchsorted(planted.end[:due]) - 0.5]
            )
            flows = Flows.concat([reading.flows, planted[:due]])[places.argsort(kind="stable")]
            planted = planted[due:]
            yield Reading(flows, "record", np.arange(len(flows)))
