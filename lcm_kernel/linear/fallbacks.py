"""Deconvolution of measured laws, which must end in valid laws whatever the network is like."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from scipy.sparse.linalg import ArpackNoConvergence

from lcm_kernel.arrays import Csr
from lcm_kernel.linear.deconvolution import ROUNDING_SLACK, Deconvolution, Solution
from lcm_kernel.linear.errors import SingularSystemError
from lcm_kernel.linear.exact import solve_directly
from lcm_kernel.linear.iteration import iterate
from lcm_kernel.linear.jacobi import jacobi_sweep, slack_of
from lcm_kernel.linear.least_squares import least_squares
from lcm_kernel.linear.radii import ConvergenceRadii, convergence_radii
from lcm_kernel.stable.law import Stable

_MAX_RADIUS = 0.99  # nearer to 1, sweeps cost more than a direct solve
_MAX_DIRECT = 5_000  # the factors of a larger network may fill the memory
_RTOL, _MAX_SWEEPS = 1e-5, 5_000


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    solver: Literal["jacobi", "direct", "least-squares"]
    radii: ConvergenceRadii | None
    sweeps: int = 0


def deconvolve(A: Csr, y: Stable, noise: Stable, start: Stable | None) -> Outcome:
    """By the first of Stable-Jacobi, sparse LU and least squares that suits the square A."""
    problem, radii = Deconvolution(A, y, noise), None
    with suppress(ArpackNoConvergence):
        radii = convergence_radii(A, problem.alpha)
    if radii and max(radii) < _MAX_RADIUS:
        first = problem.coordinates(start)
        last = iterate(jacobi_sweep(problem), first, rtol=_RTOL, max_iterations=_MAX_SWEEPS)
        if last.converged:
            solution = problem.clipped(last.coordinates, slack=slack_of(_RTOL))
            return Outcome(solution, "jacobi", radii, last.iterations)
    if A.shape[0] <= _MAX_DIRECT:
        with suppress(SingularSystemError):
            solution = problem.clipped(solve_directly(problem), slack=ROUNDING_SLACK)
            return Outcome(solution, "direct", radii)
    return Outcome(least_squares(problem), "least-squares", radii)
