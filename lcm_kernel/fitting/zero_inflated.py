"""Counts that are often zero: an atom at 0, and a stable law for the rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.fitting.estimator import Method
from lcm_kernel.fitting.fit import fit
from lcm_kernel.fitting.fitted import Fit
from lcm_kernel.fitting.rows import as_rows
from lcm_kernel.stable.law import Stable


@dataclass(frozen=True, eq=False)
class ZeroInflated:
    """0 with probability `zero_share`, and else a draw from `law`. Methods are as for `Stable`."""

    zero_share: Floats
    law: Fit

    def cdf(self, x: ArrayLike) -> Floats:
        return self.zero_share * np.greater_equal(x, 0) + self._busy_share * self._busy.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return self.zero_share * np.less(x, 0) + self._busy_share * self._busy.sf(x)

    def ppf(self, probability: ArrayLike) -> Floats:
        return 0 - self._isf(-self._busy, probability)

    def isf(self, probability: ArrayLike) -> Floats:
        return self._isf(self._busy, probability)

    def cf(self, t: ArrayLike) -> Complexes:
        return np.asarray(self.zero_share + self._busy_share * self._busy.cf(t))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> Floats:
        rng = np.random.default_rng(random_state)
        draws = self._busy.rvs(size, rng)
        return np.where(rng.random(np.shape(draws)) < self.zero_share, 0.0, draws)[()]

    @property
    def _busy_share(self) -> Floats:
        return 1 - self.zero_share

    @property
    def _busy(self) -> Stable:
        """A row of zeros alone has no other values to fit, and needs none."""
        pairs = zip((2, 0, 0, 0), self.law.parameters, strict=True)
        return Stable(*(np.where(self.zero_share == 1, *pair) for pair in pairs))

    def _isf(self, busy: Stable, probability: ArrayLike) -> Floats:
        tail = np.asarray(probability, np.float64)
        share = np.maximum(self._busy_share, np.finfo(np.float64).tiny)
        if_above = busy.isf(np.minimum(tail / share, 1))
        if_below = busy.isf(np.clip((tail - self.zero_share) / share, 0, 1))
        x = np.maximum(if_above, 0) + np.minimum(if_below, 0)
        return np.where((tail >= 0) & (tail <= 1), x, np.nan)[()]


def fit_zero_inflated(
    samples: ArrayLike,
    method: Method = "quantile",
    *,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    axis: int = -1,
) -> ZeroInflated:
    """Count the zeros, and `fit` the other values with these arguments.

    >>> counts = np.append(np.zeros(700), Stable(1.4, 1, 10, 100).rvs(300, random_state=0))
    >>> model = fit_zero_inflated(counts, beta=1)
    >>> float(model.zero_share), round(model.law.delta, -1).item(), float(model.ppf(0.5))
    (0.7, 100.0, 0.0)
    """
    rows = as_rows(samples, axis)
    rows = rows[0] if np.ndim(samples) == 1 else rows
    with np.errstate(invalid="ignore"):  # a row may have no values
        zero_share = (rows == 0).sum(axis=-1) / (~np.isnan(rows)).sum(axis=-1)
    law = fit(np.where(rows == 0, np.nan, rows), method, alpha=alpha, beta=beta)
    return ZeroInflated(zero_share, law)
