"""Deconvolution by Stable-Jacobi, at the cost of a few sparse products per sweep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats, MatrixLike
from lcm_kernel.linear.arguments import common_alpha
from lcm_kernel.linear.deconvolution import Deconvolution, Solution
from lcm_kernel.linear.descent import Descent
from lcm_kernel.linear.iteration import ERROR_PER_RTOL, iterate
from lcm_kernel.linear.least_squares import least_squares
from lcm_kernel.linear.sweeps import JacobiSweeps
from lcm_kernel.stable.law import Stable


@dataclass(frozen=True)
class JacobiSolution:
    """Unless `converged`, `law` is only the last iterate clipped to a valid law: not an answer.

    Attributes:
        projected, identifiable: As in `Solution`.
        residuals: One for each sweep.
        history: If asked for, the laws after each sweep, clipped to valid ones.
    """

    law: Stable
    iterations: int
    residual: float
    converged: bool
    projected: NDArray[np.bool_]
    identifiable: NDArray[np.bool_]
    residuals: Floats
    history: tuple[Stable, ...]


def stable_jacobi(
    A: MatrixLike,
    y: Stable,
    noise: Stable | None = None,
    start: Stable | None = None,
    rtol: float = 1e-5,
    *,
    max_iterations: int = 100_000,
    history: bool = False,
) -> JacobiSolution:
    """Iterate towards the laws of `solve_exact`, from `start` or else from point masses at zero.

    Bickson and Guestrin (NIPS 2010), Algorithm 2c, with the corrections in docs/kernel.md. It
    converges if both `convergence_radii` are below 1. If A is not square, the sweeps descend on
    the constrained least-squares problem, and `solve_least_squares` takes the last step.

    The residual is the largest change of a variable in the last sweep, relative to that variable's
    own scale, however small. Sweeps stop once that is at most `rtol`, and their rate shows that
    the error is at most 100 times `rtol`. They give up when they make no headway.

    Raises:
        NoValidLawError: A is square, and the sweeps converged to parameters that no law has.
        SingularSystemError: A is square, and they converged to one of many solutions.

    >>> from lcm_kernel import forward
    >>> A = [[1, 0.3], [0.2, 1]]
    >>> result = stable_jacobi(A, forward(A, Stable(1.5, gamma=[1, 10_000])))
    >>> result.converged, result.law.gamma.round(3).tolist()
    (True, [1.0, 10000.0])
    """
    common_alpha(y, start)
    problem = Deconvolution(A, y, noise)
    first, found = problem.coordinates(start), None
    if problem.is_square:
        sweeps = JacobiSweeps(problem, max_iterations)
        last = sweeps.run(first, rtol, keep=history)
        if last.converged:
            sweeps.require_unique()
            blur, error = sweeps.blur(), ERROR_PER_RTOL * rtol
            problem.require_valid(last.coordinates, blur, error=error)
            found = problem.clipped(last.coordinates, blur, error=error)
    else:
        descent = Descent(problem)
        last = iterate(descent, first, rtol=rtol, max_iterations=max_iterations, keep=history)
        # Descent is slowest for the smallest variables, and its steps do not show their error.
        found = least_squares(problem) if last.converged else None

    none = np.zeros(problem.units.size, bool)
    found = found or Solution(_tamed(problem, last.coordinates), none, none, np.inf, False)
    return JacobiSolution(
        law=found.law,
        iterations=last.iterations,
        residual=last.residual,
        converged=found.converged,
        projected=found.projected,
        identifiable=found.identifiable,
        residuals=last.residuals,
        history=tuple(_tamed(problem, x) for x in last.history),
    )


def _tamed(problem: Deconvolution, x: Floats) -> Stable:
    """The s of a diverging sweep could overflow on its way to gamma."""
    return problem.law(np.array([np.minimum(x[0], 1e100**problem.alpha), x[1], x[2]]))
