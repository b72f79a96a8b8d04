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

    def count(self, groups: int, group: NDArray[np.intp], values: Floats) -> Floats:
        cells = group * len(self.edges) + self._locate(values)[0]
        counts = np.bincount(cells, minlength=groups * len(self.edges))
        return counts.reshape(groups, -1).astype(np.float64)

    def log_tails(self, counts: Floats) -> Floats:
        """For each group, the log of the chance of reaching each edge."""
        reached = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
        passed = reached[:, 1:] + self.prior_weight * self._prior_passing
        steps = np.log(passed / (reached[:, :-1] + self.prior_weight))
        return np.cumsum(np.column_stack([np.zeros(len(counts)), steps]), axis=1)

    def log_tail(self, log_tails: Floats, group: NDArray[np.intp], values: Floats) -> Floats:
        step, across = self._locate(values)
        is_last = step == len(self.edges) - 1
        start = log_tails[group, step]
        end = log_tails[group, np.where(is_last, step, step + 1)]
        return start + across * np.where(is_last, np.log(self._prior_passing[-1]), end - start)

    def value_at(self, log_tails: Floats, log_tail: Floats | float) -> Floats:
        """For each group, the value with that tail."""
        wanted = zip(np.broadcast_to(log_tail, len(log_tails)), log_tails, strict=True)
        return np.array([np.interp(-tail, -row, self.edges) for tail, row in wanted])

    @cached_property
    def _prior_passing(self) -> Floats:
        return np.exp(np.diff(self.prior_log_tail))

    def _locate(self, values: Floats) -> tuple[NDArray[np.intp], Floats]:
        position = np.maximum(values - self.edges[0], 0) / (self.edges[1] - self.edges[0])
        step = np.minimum(position, len(self.edges) - 1).astype(np.intp)
        return step, position - step
