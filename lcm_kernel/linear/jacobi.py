"""Deconvolution by Stable-Jacobi, at the cost of a few sparse products per sweep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lcm_kernel.arrays import Floats, MatrixLike
from lcm_kernel.linear.arguments import common_alpha, nonzero_diagonal
from lcm_kernel.linear.coordinates import CoordinateMap
from lcm_kernel.linear.deconvolution import ROUNDING_SLACK, Deconvolution
from lcm_kernel.linear.descent import Descent
from lcm_kernel.linear.errors import SingularSystemError
from lcm_kernel.linear.identifiability import identifiable
from lcm_kernel.linear.iteration import Sweep, iterate
from lcm_kernel.stable.law import Stable

# The error is about the last step over 1 - radius, so this covers radii up to 0.99.
_ERROR_PER_STEP = 100

_PROBE_RTOLS, _PROBE_LEFT = (1e-2, 1e-4, 1e-8), 1e-2


@dataclass(frozen=True)
class JacobiSolution:
    """Unless `converged`, `law` is only the last iterate clipped to a valid law: not an answer.

    Attributes:
        projected, identifiable: As in `Solution`. They matter only if A is not square.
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
    the constrained least-squares problem, and always converge.

    The residual is the largest change of a coordinate x in the last sweep, over max(1, |x|), with
    each variable in units of the largest scale that `y` allows it. Sweeps stop once that is at
    most `rtol`, or when they make no headway.

    Raises:
        NoValidLawError: A is square, and the sweeps converged to parameters that no law has.
        SingularSystemError: A is square, and they converged to one of many solutions.
    """
    common_alpha(y, start)
    problem = Deconvolution(A, y, noise)
    sweep = jacobi_sweep(problem) if problem.is_square else Descent(problem)
    first = problem.coordinates(start)
    last = iterate(sweep, first, rtol=rtol, max_iterations=max_iterations, keep=history)

    known = np.full(problem.units.size, last.converged)
    projected = np.zeros_like(known)
    if isinstance(sweep, Descent):
        projected, known = sweep.held_back(last.coordinates), identifiable(problem.mix)
    elif last.converged:
        _require_unique(problem, max_iterations)
        problem.require_valid(last.coordinates, slack=slack_of(rtol))

    law = problem.law(last.coordinates) if last.converged else _tamed(problem, last.coordinates)
    steps = tuple(_tamed(problem, x) for x in last.history)
    return JacobiSolution(
        law, last.iterations, last.residual, last.converged, projected, known, last.residuals, steps
    )


def jacobi_sweep(problem: Deconvolution, target: Floats | float | None = None) -> Sweep:
    inverse_diagonal = sparse.diags_array(1 / nonzero_diagonal(problem.matrix)).tocsr()
    undo_diagonal = CoordinateMap(inverse_diagonal, problem.alpha)
    aim = problem.target if target is None else target
    return lambda x: x + undo_diagonal(aim - problem.mix(x))


def slack_of(rtol: float) -> float:
    return ROUNDING_SLACK + _ERROR_PER_STEP * rtol


def _tamed(problem: Deconvolution, x: Floats) -> Stable:
    """The s of a diverging sweep could overflow on its way to gamma."""
    return problem.law(np.array([np.minimum(x[0], 1e100**problem.alpha), x[1], x[2]]))


def _require_unique(problem: Deconvolution, max_iterations: int) -> None:
    """Sweeps leave alone what lies in a null space, and shrink all else."""
    left = np.random.default_rng(0).uniform(1, 2, problem.target.shape)
    if problem.alpha == 2:
        left[1] = 0
    sweep = jacobi_sweep(problem, 0)
    for rtol in _PROBE_RTOLS:  # most systems are cleared by the first
        left, _, converged, _ = iterate(sweep, left, rtol=rtol, max_iterations=max_iterations)
        if not converged or np.abs(left).max(initial=0) < _PROBE_LEFT:
            return
    raise SingularSystemError("the system is singular, so Y does not determine the laws of X")
