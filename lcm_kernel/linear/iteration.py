"""The fixed-point loop, and so the stopping rule, of the iterative solvers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcm_kernel.arrays import Floats

# Far beyond any passing growth of a convergent iteration, and far short of overflow.
_GROWTH_LIMIT = 1e30

# Sweeps make headway while each run of so many has a tenth smaller steps than the run before.
_RUN, _HEADWAY = 1_000, 0.9

Sweep = Callable[[Floats], Floats]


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
    sweep: Sweep, start: Floats, *, rtol: float, max_iterations: int, keep: bool = False
) -> Iterate:
    """Sweep until no coordinate x moves by more than rtol * max(1, |x|).

    Gives up after `max_iterations` sweeps, or once the steps have grown 1e30-fold or stalled.
    """
    if not 0 <= rtol < 1:
        raise ValueError(f"rtol must be in [0, 1), got {rtol}")
    if max_iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, got {max_iterations}")

    current, history = start, []
    residuals: list[float] = []
    steps: list[float] = []
    while len(steps) < max_iterations:
        previous, current = current, sweep(current)
        step = np.abs(current - previous)
        steps.append(float(step.max(initial=0)))
        residuals.append(float((step / np.maximum(1, np.abs(current))).max(initial=0)))
        if keep:
            history.append(current)
        if residuals[-1] <= rtol or not steps[-1] < _GROWTH_LIMIT * steps[0] or _has_stalled(steps):
            break
    return Iterate(current, np.array(residuals), residuals[-1] <= rtol, history)


def _has_stalled(steps: list[float]) -> bool:
    if len(steps) % _RUN or len(steps) < 2 * _RUN:
        return False
    return max(steps[-_RUN:]) > _HEADWAY * max(steps[-2 * _RUN : -_RUN])
