"""Deconvolution of measured laws, which must end in valid laws whatever the network is like."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from lcm_kernel.arrays import Csr
from lcm_kernel.linear.deconvolution import Deconvolution, Solution
from lcm_kernel.linear.errors import SingularSystemError
from lcm_kernel.linear.exact import solve_directly
from lcm_kernel.linear.iteration import ERROR_PER_RTOL
from lcm_kernel.linear.least_squares import least_squares
from lcm_kernel.linear.radii import ConvergenceRadii, radii_or_bounds
from lcm_kernel.linear.sweeps import JacobiSweeps
from lcm_kernel.stable.law import Stable

_MAX_RADIUS = 0.99  # nearer to 1, sweeps cost more than a direct solve
_MAX_DIRECT = 5_000  # the factors of a larger network may fill the memory
_RTOL, _MAX_SWEEPS = 1e-5, 5_000


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    solver: Literal["jacobi", "direct", "least-squares"]
    radii: ConvergenceRadii
    sweeps: int = 0


def deconvolve(A: Csr, y: Stable, noise: Stable, start: Stable | None) -> Outcome:
    """By the first of Stable-Jacobi, sparse LU and least squares that suits the square A."""
    problem = Deconvolution(A, y, noise)
    radii, _ = radii_or_bounds(A, problem.alpha)
    if max(radii) < _MAX_RADIUS:
        sweeps = JacobiSweeps(problem, _MAX_SWEEPS)
        last = sweeps.run(problem.coordinates(start), _RTOL)
        if last.converged:
            error = ERROR_PER_RTOL * _RTOL
            solution = problem.clipped(last.coordinates, sweeps.blur(), error=error)
            return Outcome(solution, "jacobi", radii, last.iterations)
    if A.shape[0] <= _MAX_DIRECT:
        with suppress(SingularSystemError):
            solution = problem.clipped(*solve_directly(problem))
            return Outcome(solution, "direct", radii)
    return Outcome(least_squares(problem), "least-squares", radii)
