"""Bayes' rule for one observed value of y = a . X + Z."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Floats
from lcm_kernel.conditioning.errors import ImpossibleObservationError
from lcm_kernel.conditioning.summand import Summand
from lcm_kernel.stable.law import Stable, require_stable


@dataclass(frozen=True)
class Conditional:
    """The marginal law of each X_j given y. Arguments broadcast as against a `Stable` of n laws.

    Indexing gives one variable's law, with the same methods.
    """

    marginals: tuple[Summand | Stable, ...]

    def __len__(self) -> int:
        return len(self.marginals)

    def __getitem__(self, index: int) -> Summand | Stable:
        return self.marginals[index]

    def pdf(self, x: ArrayLike) -> Floats:
        return self._each("pdf", x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._each("logpdf", x)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._each("cdf", x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._each("sf", x)

    def ppf(self, probability: ArrayLike) -> Floats:
        return self._each("ppf", probability)

    def isf(self, probability: ArrayLike) -> Floats:
        return self._each("isf", probability)

    def _each(self, method: str, values: ArrayLike) -> Floats:
        values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (len(self),)))
        columns = [getattr(law, method)(values[..., j]) for j, law in enumerate(self.marginals)]
        return np.stack(columns, axis=-1)


def condition(a: ArrayLike, x: Stable, y: float, noise: Stable | None = None) -> Conditional:
    """The law of each X_j, given that the sum of a_j X_j and the noise took the value `y`.

    All terms are independent. They share one alpha, unless only two of them are random.

    Raises:
        ImpossibleObservationError: The sum cannot take the value `y`.

    >>> condition([1, 1], Stable(2), y=10).ppf(0.5).round(6)  # two equals share it evenly
    array([5., 5.])
    """
    weights, x = _checked_variables(a, x)
    terms = _with_noise(weights * x, noise)
    _check_alphas(terms)
    _check_observation(terms, y)

    def marginal(j: int) -> Summand | Stable:
        if terms.gamma[j] == 0:  # y says nothing about it
            return x[j]
        rest = _sum(terms[np.arange(terms.gamma.size) != j])
        if rest.gamma == 0:  # y says everything
            return Stable(x.alpha[j], 0, 0, (y - rest.delta) / weights[j])
        return Summand(x[j], rest / weights[j], y / weights[j])

    return Conditional(tuple(map(marginal, range(weights.size))))


def _sum(terms: Stable) -> Stable:
    """Like `Stable.sum`, but rounding never gives a sum of one-sided laws a second tail."""
    total, skews = terms.sum(), np.unique(terms.beta[terms.gamma > 0])
    return Stable(total.alpha, skews[0], total.gamma, total.delta) if len(skews) == 1 else total


def _checked_variables(a: ArrayLike, x: Stable) -> tuple[Floats, Stable]:
    require_stable(x)
    weights = np.asarray(a, dtype=np.float64)
    if weights.ndim != 1 or weights.size == 0:
        raise ValueError(f"a must be a vector of at least one weight, got shape {weights.shape}")
    if x.shape not in ((), weights.shape):
        raise ValueError(f"x must be one law, or one for each of a's {weights.size}: got {x.shape}")
    x = x + np.zeros_like(weights)
    for j in range(weights.size):
        if not np.isfinite(weights[j]):
            raise ValueError(f"a[{j}] must be finite, got {weights[j]}")
        if np.isnan(x.alpha[j]):
            raise ValueError(f"x[{j}] is an unknown law: its parameters are NaN")
    return weights, x


def _with_noise(terms: Stable, noise: Stable | None) -> Stable:
    if noise is None:
        noise = Stable(2, gamma=0)
    require_stable(noise)
    if noise.alpha.size != 1:
        raise ValueError(f"noise must be one law, got shape {noise.shape}")
    if np.isnan(noise.alpha).any():
        raise ValueError("noise is an unknown law: its parameters are NaN")
    return Stable(*map(np.append, terms.parameters, noise.parameters))


def _check_alphas(terms: Stable) -> None:
    alphas = terms.alpha[terms.gamma > 0]
    if len(alphas) > 2 and np.ptp(alphas) > 0:
        raise ValueError(
            "x and noise must share one alpha when more than two terms are random, "
            f"got {alphas.min()} and {alphas.max()} among {len(alphas)}"
        )


def _check_observation(terms: Stable, y: float) -> None:
    if np.ndim(y) != 0 or not np.isfinite(y):
        raise ValueError(f"y must be one finite number, got {y}")
    lowest, highest = float(terms.ppf(0).sum()), float(terms.ppf(1).sum())
    if not terms.gamma.any():
        if not math.isclose(y, lowest, abs_tol=1e-12 * np.abs(terms.delta).sum()):
            raise ImpossibleObservationError(f"y = {y} is impossible: the sum is always {lowest:g}")
    elif not lowest < y < highest:
        raise ImpossibleObservationError(
            f"y = {y} is impossible: the sum lies strictly between {lowest:g} and {highest:g}"
        )
