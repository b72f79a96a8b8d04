"""The fixed-point loop, and so the stopping rule, of both iterative solvers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcm_kernel.arrays import Floats

# Far beyond any passing growth of a convergent iteration, and far short of overflow.
_GROWTH_LIMIT = 1e30


class Iterate(NamedTuple):
    coordinates: Floats
    iterations: int
    residual: float
    converged: bool


def iterate(
    sweep: Callable[[Floats], Floats], start: Floats, *, rtol: float, max_iterations: int
) -> Iterate:
    """Sweep until no coordinate x moves by more than rtol * max(1, |x|).

    Gives up after `max_iterations` sweeps, or as soon as the steps have grown 1e30-fold.
    """
    if not 0 <= rtol < 1:
        raise ValueError(f"rtol must be in [0, 1), got {rtol}")
    if max_iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, got {max_iterations}")

    current, step_limit = start, np.inf
    for iterations in range(1, max_iterations + 1):
        previous, current = current, sweep(current)
        step = np.abs(current - previous)
        residual = float(np.max(step / np.maximum(1, np.abs(current)), initial=0))
        if residual <= rtol or not step.max() < step_limit:
            break
        if iterations == 1:
            step_limit = _GROWTH_LIMIT * step.max()
    return Iterate(current, iterations, residual, converged=residual <= rtol)
