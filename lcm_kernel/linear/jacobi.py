"""Deconvolution by Stable-Jacobi, at the cost of a few sparse products per sweep."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lcm_kernel.arrays import Floats, MatrixLike
from lcm_kernel.linear.arguments import as_laws, common_alpha, nonzero_diagonal
from lcm_kernel.linear.coordinates import CoordinateMap, to_coordinates, to_law
from lcm_kernel.linear.deconvolution import ROUNDING_SLACK, Deconvolution
from lcm_kernel.linear.iteration import iterate
from lcm_kernel.stable.law import Stable

# The error is about the last step over 1 - radius, so this covers radii up to 0.99.
_ERROR_PER_STEP = 100


@dataclass(frozen=True)
class JacobiSolution:
    """Unless `converged`, `law` is only the last iterate clipped to a valid law: not an answer."""

    law: Stable
    iterations: int
    residual: float
    converged: bool


def stable_jacobi(
    A: MatrixLike,
    y: Stable,
    noise: Stable | None = None,
    start: Stable | None = None,
    rtol: float = 1e-5,
    *,
    max_iterations: int = 1000,
) -> JacobiSolution:
    """Iterate towards the laws of `solve_exact`, from `start` or else from point masses at zero.

    Bickson and Guestrin (NIPS 2010), Algorithm 2c, with the corrections in docs/kernel.md. It
    converges if both `convergence_radii` are below 1.

    The residual is the largest change of a coordinate x in the last sweep, over max(1, |x|), with
    each variable in units of the largest scale that `y` allows it. Sweeps stop once that is at
    most `rtol`.

    Raises:
        NoValidLawError: The sweeps converged, but to parameters that no stable law has.
    """
    problem = Deconvolution(A, y, noise)
    alpha, units = problem.alpha, problem.units
    inverse_diagonal = sparse.diags_array(1 / nonzero_diagonal(problem.matrix)).tocsr()
    undo_diagonal = CoordinateMap(inverse_diagonal, alpha)

    def sweep(x: Floats) -> Floats:
        return x + undo_diagonal(problem.target - problem.mix(x))

    if start is None:
        first = np.zeros_like(problem.target)
    else:
        common_alpha(y, start)
        first = to_coordinates(as_laws("start", start, units.size), alpha, units)

    last = iterate(sweep, first, rtol=rtol, max_iterations=max_iterations)
    if last.converged:
        law = problem.valid_law(last.coordinates, slack=ROUNDING_SLACK + _ERROR_PER_STEP * rtol)
    else:
        # No solution has s above 1 in these units, and a runaway s^(1 / alpha) could overflow.
        s, k, nu = last.coordinates
        law = to_law(np.array([np.minimum(s, 1), k, nu]), alpha, units)
    return JacobiSolution(law, last.iterations, last.residual, last.converged)
