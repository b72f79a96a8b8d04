"""A pooled tail that starts as a given law, and becomes the observed one as evidence comes in.

The axis is cut into steps. The chance of passing a step, once there, is estimated from the values
that reached it, together with a few imagined ones that follow the prior (a beta-Stacy process).
So the body is empirical, and beyond the data the tail falls off as the prior's does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rarity:
    """Counts are (groups, steps), and belong to the caller."""

    edges: Floats  # evenly spaced; the last step is open-ended
    prior_log_tail: Floats  # at each edge
    prior_weight: float  # how many imagined values reach each step

    def count(self, groups: int, group: NDArray[np.intp], values: Floats) -> NDArray[np.intp]:
        cells = group * len(self.edges) + self._locate(values)[0]
        counts = np.bincount(cells, minlength=groups * len(self.edges))
        return counts.reshape(groups, -1)

    def log_tails(self, counts: Floats) -> Floats:
        """For each group, the log of the chance of reaching each edge."""
        reached = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        passing = reached[:, 1:] + self._imagined_passing
        passing /= reached[:, :-1] + self.prior_weight
        log_tails = np.zeros(counts.shape)
        np.log(passing, out=passing).cumsum(axis=1, out=log_tails[:, 1:])
        return log_tails

    def log_tail(self, log_tails: Floats, group: NDArray[np.intp], values: Floats) -> Floats:
        step, across = self._locate(values)
        cell = group * len(self.edges) + step
        start = log_tails.take(cell)
        slope = log_tails.take(cell + 1, mode="clip") - start
        slope[step == len(self.edges) - 1] = self._last_slope
        return start + across * slope

    def value_at(self, log_tails: Floats, log_tail: Floats | float) -> Floats:
        """For each group, the value with that tail, which is below 1. At most the last edge."""
        is_past = log_tails < np.asarray(log_tail)[..., np.newaxis]
        is_past[:, -1] = True
        groups, end = np.arange(len(log_tails)), is_past.argmax(axis=1)
        before = log_tails[groups, end - 1]
        across = np.minimum((log_tail - before) / (log_tails[groups, end] - before), 1)
        values: Floats = self.edges[end - 1] + across * self._step
        return values

    @cached_property
    def _imagined_passing(self) -> Floats:
        return self.prior_weight * np.exp(np.diff(self.prior_log_tail))

    @cached_property
    def _last_slope(self) -> float:
        return float(self.prior_log_tail[-1] - self.prior_log_tail[-2])

    @cached_property
    def _step(self) -> float:
        return float(self.edges[1] - self.edges[0])

    def _locate(self, values: Floats) -> tuple[NDArray[np.intp], Floats]:
        position = np.maximum(values - self.edges[0], 0) / self._step
        step = np.minimum(position, len(self.edges) - 1).astype(np.intp)
        return step, position - step
