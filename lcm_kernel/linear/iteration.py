"""The fixed-point loop, and so the stopping rule, of the iterative solvers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcm_kernel.arrays import Floats

# The error that is left is the last step times rate / (1 - rate). Sweeps that shrink the steps
# more slowly than by 1% go on until that is at most this many times the tolerance.
ERROR_PER_RTOL = 100

# Far beyond any passing growth of a convergent iteration, and far short of overflow.
_GROWTH_LIMIT = 1e30

# Sweeps make headway while each run of so many has a tenth smaller steps than the run before.
_RUN, _HEADWAY = 1_000, 0.9
_RATE_SWEEPS = 10

Sweep = Callable[[Floats], Floats]
Measure = Callable[[Floats, Floats], Floats]
"""From the size of a step and the point it led to: the step in units that suit each variable."""


class Iterate(NamedTuple):
    coordinates: Floats
    residuals: Floats
    converged: bool
    history: list[Floats]

    @property
    def iterations(self) -> int:
        return len(self.residuals)

    @property
    def residual(self) -> float:
        return float(self.residuals[-1])


def iterate(
    sweep: Sweep,
    start: Floats,
    *,
    rtol: float,
    max_iterations: int,
    keep: bool = False,
    measure: Measure | None = None,
) -> Iterate:
    """Sweep until no step is larger than rtol.

    Without a `measure`, a coordinate x may move by rtol * max(1, |x|), which suits a fast
    contraction of variables near 1. With one, the rate of convergence is watched too.
    Gives up after `max_iterations` sweeps, or once the steps have grown 1e30-fold or stalled.
    """
    if not 0 <= rtol < 1:
        raise ValueError(f"rtol must be in [0, 1), got {rtol}")
    if max_iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, got {max_iterations}")

    current, history, converged = start, [], False
    residuals: list[float] = []
    steps: list[float] = []
    while len(steps) < max_iterations and not converged:
        previous, current = current, sweep(current)
        step = np.abs(current - previous)
        relative = measure(step, current) if measure else step / np.maximum(1, np.abs(current))
        steps.append(float(step.max(initial=0)))
        residuals.append(float(relative.max(initial=0)))
        if keep:
            history.append(current)
        converged = residuals[-1] <= rtol and (not measure or _is_near_limit(residuals, rtol))
        if not steps[-1] < _GROWTH_LIMIT * steps[0] or _has_stalled(steps):
            break
    return Iterate(current, np.array(residuals), converged, history)


def _is_near_limit(residuals: list[float], rtol: float) -> bool:
    last, span = residuals[-1], min(len(residuals) - 1, _RATE_SWEEPS)
    if last == 0 or span == 0:
        return last == 0
    rate: float = (last / residuals[-1 - span]) ** (1 / span)
    return last * rate <= ERROR_PER_RTOL * rtol * (1 - rate)


def _has_stalled(steps: list[float]) -> bool:
    if len(steps) % _RUN or len(steps) < 2 * _RUN:
        return False
    return max(steps[-_RUN:]) > _HEADWAY * max(steps[-2 * _RUN : -_RUN])
