"""Deconvolution for an A of any shape and rank: the valid laws that come closest.

A law is valid if the weights of its two tails, (s + k) / 2 and (s - k) / 2, are not negative. So
the scales and skews are one non-negative least-squares problem, and the locations a free one.
"""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from lcm_kernel.arrays import Floats, MatrixLike
from lcm_kernel.linear.deconvolution import Deconvolution, Solution
from lcm_kernel.linear.descent import Descent
from lcm_kernel.linear.identifiability import identifiable, is_small
from lcm_kernel.linear.iteration import iterate
from lcm_kernel.stable.law import Stable

_RIDGE = 1e-6  # picks the most even of equally good answers
_DESCENT_RTOL, _DESCENT_SWEEPS = 1e-10, 5_000


def solve_least_squares(
    A: MatrixLike, y: Stable, noise: Stable | None = None, *, nonnegative: bool = False
) -> Solution:
    """The valid laws of X for which AX + Z comes closest to `y`. There always are some.

    Each equation counts in units of its own gamma. Up to 400 unknowns are solved directly, and
    more by at most 5,000 sweeps of descent.

    Args:
        nonnegative: X is known to be an amount, so keep its location coordinate nu at 0 or above.
            That keeps delta from lying more than about a scale below 0.
    """
    return least_squares(Deconvolution(A, y, noise), nonnegative=nonnegative)


def least_squares(problem: Deconvolution, *, nonnegative: bool = False) -> Solution:
    descent, known = Descent(problem, nonnegative=nonnegative), identifiable(problem.mix)
    if is_small(problem.matrix) and min(problem.matrix.shape):
        x = _solve_densely(problem, np.where(known, 0.0, _RIDGE), nonnegative)
    else:
        start = np.zeros((3, len(known)))
        x = iterate(descent, start, rtol=_DESCENT_RTOL, max_iterations=_DESCENT_SWEEPS).coordinates
    return Solution(problem.law(x), descent.held_back(x), known, problem.misfit(x))


def _solve_densely(problem: Deconvolution, ridge: Floats, nonnegative: bool) -> Floats:
    mix, (s_target, k_target, nu_target) = problem.mix, problem.target
    scale, skew = mix.scale.toarray(), mix.skew.toarray()
    matrix = np.block([[scale, scale], [skew, -skew], [np.diag(np.tile(ridge, 2))]])
    target = np.concatenate([s_target, k_target, np.zeros(2 * len(ridge))])
    tails, _ = nnls(matrix, target, maxiter=100 * len(ridge))
    right, left = tails.reshape(2, -1)
    k = right - left
    matrix = np.vstack([mix.location.toarray(), np.diag(ridge)])
    target = np.append(nu_target - mix.skew_to_location @ k, np.zeros(len(ridge)))
    solve = partial(nnls, maxiter=100 * len(ridge)) if nonnegative else np.linalg.lstsq
    nu = solve(matrix, target)[0]
    return np.array([right + left, k, nu])
