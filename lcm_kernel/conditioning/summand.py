"""The law of one of two independent stable variables, given their sum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from lcm_kernel.arrays import Floats
from lcm_kernel.conditioning.errors import ImpossibleObservationError
from lcm_kernel.conditioning.panels import Panels, refine
from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.pole import tangent

_REACH = 1e14  # in units of the largest length at hand; the tails fall faster than 1 / x
_GROWTH = 4.0  # from one of the first panels to the next
_LEAST_LOG_DENSITY = -1e10  # a logarithm of this size is rounded by 1e-6


class Summand:
    """The law of X given X + R = total, with density proportional to f_X(x) f_R(total - x).

    That density can peak where X is ordinary and R explains the total, and where R is ordinary
    and X explains it. Both places are anchors, and each point is measured from the nearer one.
    """

    def __init__(self, prior: Stable, rest: Stable, total: float) -> None:
        self._origin = float(prior.delta)
        self._excess = total - float(prior.delta + rest.delta)
        self._prior, self._rest = prior - prior.delta, rest - rest.delta
        self._lowest = max(float(prior.ppf(0)), total - float(rest.ppf(1)))
        self._highest = min(float(prior.ppf(1)), total - float(rest.ppf(0)))

        self._panels, log_masses = refine(self._first_panels(), self._log_joint)
        self._log_total = float(np.logaddexp.reduce(log_masses))
        if self._log_total < _LEAST_LOG_DENSITY:
            raise ImpossibleObservationError(
                f"y is too deep in a light tail: its log density is below {_LEAST_LOG_DENSITY:g}"
            )
        # Each tail is summed from its own end, so that a small one keeps its digits.
        masses = np.exp(log_masses - self._log_total)
        self._below = np.append(0, np.cumsum(masses))
        self._above = np.append(np.cumsum(masses[::-1])[::-1], 0)

    def pdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        offset = np.asarray(x, dtype=np.float64) - self._origin
        return self._log_joint(np.zeros(()), offset) - self._log_total

    def cdf(self, x: ArrayLike) -> Floats:
        return self._tail(x, upper=False)

    def sf(self, x: ArrayLike) -> Floats:
        return self._tail(x, upper=True)

    def ppf(self, probability: ArrayLike) -> Floats:
        """The inverse of `cdf`. NaN outside [0, 1]."""
        probability = np.asarray(probability, dtype=np.float64)
        return self._quantile(below=probability, above=1 - probability)

    def isf(self, probability: ArrayLike) -> Floats:
        """The inverse of `sf`. NaN outside [0, 1]."""
        probability = np.asarray(probability, dtype=np.float64)
        return self._quantile(below=1 - probability, above=probability)

    def _log_joint(self, anchor: Floats, offset: Floats) -> Floats:
        left_for_rest = (self._excess - anchor) - offset
        return self._prior.logpdf(anchor + offset) + self._rest.logpdf(left_for_rest)

    def _first_panels(self) -> Panels:
        """Panels that widen geometrically away from each anchor, and meet halfway between them."""
        scales, half = (float(self._prior.gamma), float(self._rest.gamma)), abs(self._excess) / 2
        reach = _REACH * max(*scales, half)
        if reach > 1e307:
            raise OverflowError("y, or a scale, is too large to condition on: change the units")
        count = 2 + int((np.log(reach) - np.log(min(scales))) / np.log(_GROWTH))
        ladder = np.geomspace(min(scales), reach, count)

        sides = []
        for anchor, low, high in (
            (min(0, self._excess), -reach, half),
            (max(0, self._excess), -half, reach),
        ):
            corners = [_corner(self._prior) - anchor, self._excess - anchor - _corner(self._rest)]
            edges = np.unique(np.clip([*-ladder, 0, *ladder, *corners], low, high))
            sides.append([np.full(len(edges) - 1, anchor), edges[:-1], edges[1:]])
        return Panels(*np.concatenate(sides, axis=1))

    def _tail(self, x: ArrayLike, *, upper: bool) -> Floats:
        point = np.ravel(np.asarray(x, dtype=np.float64)) - self._origin
        starts = self._panels.anchor + self._panels.low
        index = np.maximum(np.searchsorted(starts, point, side="right") - 1, 0)
        panels = self._panels[index]
        offset = np.clip(point - panels.anchor, panels.low, panels.high)
        return np.minimum(self._mass(offset, index, upper), 1).reshape(np.shape(x))[()]

    def _mass(self, offset: Floats, index: Any, upper: Any) -> Floats:
        """The probability above or below a point, given as an offset within a panel."""
        panels = self._panels[index]
        low, high = np.where(upper, offset, panels.low), np.where(upper, panels.high, offset)
        log_part, _ = Panels(panels.anchor, low, high).log_masses(self._log_joint)
        beyond = np.where(upper, self._above[index + 1], self._below[index])
        return np.asarray(beyond + np.exp(log_part - self._log_total))

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        x = np.select([below == 0, above == 0], [self._lowest, self._highest], np.nan)
        inside = (below > 0) & (above > 0)
        upper, tail = (above < below)[inside], np.minimum(below, above)[inside]
        from_below = np.searchsorted(self._below, tail)
        from_above = np.searchsorted(-self._above, -tail, side="right")
        index = np.where(upper, from_above, from_below) - 1
        panels = self._panels[index]

        def gap(offset: Floats, index: Any, upper: Any, tail: Floats) -> Floats:
            return self._mass(offset, index.astype(int), upper.astype(bool)) / tail - 1

        tolerances: Any = {"fatol": 1e-11}
        bracket = (panels.low, panels.high)
        root = find_root(gap, bracket, args=(index, upper, tail), tolerances=tolerances)
        # Rounding can put a quantile on a panel's boundary just outside it.
        boundary = np.where(upper, panels.low, panels.high)
        x[inside] = self._origin + (panels.anchor + np.where(root.success, root.x, boundary))
        return x[()]


def _corner(law: Stable) -> float:
    """Where a centred law with alpha below 1 has its spike, or the end of its support."""
    return float(-law.beta * law.gamma * tangent(law.alpha)) if law.alpha < 1 else 0.0
