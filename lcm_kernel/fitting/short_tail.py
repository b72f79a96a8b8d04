"""Keeping samples inside a fully skewed law, whose one tail is short or, below alpha = 1, ends.

Quantiles do not see the outermost samples, so their fit may put those where the law has no mass.
Every function takes one law for each row of `ordered`, whose samples are in increasing order.
"""

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.fitting.maximum_likelihood import log_likelihood
from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.tables import inverse
from lcm_kernel.stable.tables.axes import centre_and_width

_CHANCE = 1e-3  # of a whole sample reaching as far into the short tail
_MAX_LOSS = 10.0  # of log-likelihood. A move that costs more is a stray value's doing


def with_second_tail(law: Stable, ordered: Floats) -> Stable:
    """Where the short tail cannot explain a sample, beta gives it the weight of about one."""
    rows, beta = _unexplained(law, ordered), law.beta.copy()
    beta[rows] *= 1 - 2 / ordered.shape[1]
    return Stable(law.alpha, beta, law.gamma, law.delta)


def moved_to_cover(law: Stable, ordered: Floats) -> Stable:
    """A law with an end moves, so that the outermost sample lies where it is to be expected."""
    rows = _unexplained(law, ordered)
    rows = rows[law.alpha[rows] < 1]
    if not rows.size:
        return law
    some, samples, delta = law[rows], ordered[rows], law.delta.copy()
    expected = _into_short_tail(some, 1 / (ordered.shape[1] + 1))
    with np.errstate(over="ignore"):
        wanted = np.nan_to_num(some.delta + (_outermost(some, samples) - expected))
    moved = Stable(some.alpha, some.beta, some.gamma, wanted)
    is_fair = log_likelihood(samples, moved) > log_likelihood(samples, some) - _MAX_LOSS
    delta[rows[is_fair]] = moved.delta[is_fair]
    return Stable(law.alpha, law.beta, law.gamma, delta)


def _outermost(law: Stable, ordered: Floats) -> Floats:
    """The last sample on the side of the shorter tail."""
    return np.where(law.beta > 0, ordered[:, 0], ordered[:, -1])


def _unexplained(law: Stable, ordered: Floats) -> NDArray[np.intp]:
    rows = np.flatnonzero((np.abs(law.beta) == 1) & (law.gamma > 0) & (law.alpha < 2))
    some = law[rows]
    limit = _into_short_tail(some, _CHANCE / ordered.shape[1])
    return rows[some.beta * _outermost(some, ordered[:, [0, -1]][rows]) < some.beta * limit]


def _into_short_tail(law: Stable, tail: float) -> Floats:
    """Roughly the point with that much probability beyond it. The exact one is slow to find."""
    skew = np.full(law.shape, -1.0)
    u, _ = inverse.guess(np.full(law.shape, np.log(tail)), law.alpha, skew)
    centre, width = centre_and_width(law.alpha, skew)
    with np.errstate(over="ignore"):
        return law.delta - law.beta * law.gamma * (centre + width * np.sinh(u))
