"""Deconvolution for an A of any shape and rank: the valid laws that come closest.

A law is valid if the weights of its two tails, (s + k) / 2 and (s - k) / 2, are not negative. So
the scales and skews are one non-negative least-squares problem, and the locations a free one.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from lcm_kernel.arrays import Csr, Floats, MatrixLike
from lcm_kernel.linear.deconvolution import Deconvolution, Solution
from lcm_kernel.linear.descent import Descent
from lcm_kernel.linear.identifiability import MOVED, is_small, recovery_error
from lcm_kernel.linear.iteration import iterate
from lcm_kernel.linear.sparse_least_squares import solve_freely, solve_nonnegatively
from lcm_kernel.stable.law import Stable

_RIDGE = 1e-6  # picks the most even of equally good answers
_DESCENT_RTOL, _DESCENT_SWEEPS = 1e-10, 5_000


def solve_least_squares(
    A: MatrixLike, y: Stable, noise: Stable | None = None, *, nonnegative: bool = False
) -> Solution:
    """The valid laws of X for which AX + Z comes closest to `y`. There always are some.

    Each equation counts in units of its own gamma. If a large system's optimum is not reached in
    bounded time, the result is the nearest found, and not `converged`.

    Args:
        nonnegative: X is known to be an amount, so keep its location coordinate nu at 0 or above.
            That keeps delta from lying more than about a scale below 0.

    >>> result = solve_least_squares([[1, 0.5], [0, 1]], Stable(1.5, gamma=[1, 10]))
    >>> result.projected  # the first would need a negative scale
    array([ True, False])
    """
    return least_squares(Deconvolution(A, y, noise), nonnegative=nonnegative)


def least_squares(problem: Deconvolution, *, nonnegative: bool = False) -> Solution:
    descent, error = Descent(problem, nonnegative=nonnegative), recovery_error(problem.mix)
    x, converged = _optimum(problem, np.where(error < MOVED, 0.0, _RIDGE), nonnegative)
    if not converged:
        start = np.zeros_like(x)
        x = iterate(descent, start, rtol=_DESCENT_RTOL, max_iterations=_DESCENT_SWEEPS).coordinates
    projected = descent.held_back(x)
    blur = np.maximum(error, np.finfo(np.float64).eps) * problem.target.any(axis=1, keepdims=True)
    known = (error < MOVED) & (projected | problem.stands_out(x, blur)) & converged
    return Solution(problem.law(x), projected, known, problem.misfit(x), converged)


def _optimum(problem: Deconvolution, ridge: Floats, nonnegative: bool) -> tuple[Floats, bool]:
    if not min(problem.matrix.shape):
        return np.zeros((3, len(ridge))), True

    def solve(matrix: Csr, target: Floats, ridge: Floats, bounded: bool) -> tuple[Floats, bool]:
        penalty = sparse.diags_array(ridge).tocsr()[ridge > 0]
        matrix = sparse.vstack([matrix, penalty], format="csr")
        target = np.append(target, np.zeros(penalty.shape[0]))
        if not is_small(problem.matrix):
            return (solve_nonnegatively if bounded else solve_freely)(matrix, target)
        if bounded:
            return nnls(matrix.toarray(), target, maxiter=100 * len(ridge))[0], True
        return np.asarray(np.linalg.lstsq(matrix.toarray(), target)[0], np.float64), True

    mix, target = problem.mix, problem.target
    matrix = sparse.block_array([[mix.scale, mix.scale], [mix.skew, -mix.skew]], format="csr")
    tails, has_tails = solve(matrix, target[:2].ravel(), np.tile(ridge, 2), True)
    right, left = tails.reshape(2, -1)
    k = right - left
    nu, has_nu = solve(mix.location, target[2] - mix.skew_to_location @ k, ridge, nonnegative)
    return np.array([right + left, k, nu]), has_tails and has_nu
