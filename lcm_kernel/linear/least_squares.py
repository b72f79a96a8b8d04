"""Deconvolution for an A of any shape and rank: the valid laws that come closest.

A law is valid if the weights of its two tails, (s + k) / 2 and (s - k) / 2, are not negative. So
the scales and skews are one non-negative least-squares problem, and the locations a free one.
"""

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


def solve_least_squares(A: MatrixLike, y: Stable, noise: Stable | None = None) -> Solution:
    """The valid laws of X for which AX + Z comes closest to `y`. There always are some.

    Each equation counts in units of its own gamma. Up to 400 unknowns are solved directly, and
    more by at most 5,000 sweeps of descent.
    """
    return least_squares(Deconvolution(A, y, noise))


def least_squares(problem: Deconvolution) -> Solution:
    descent, known = Descent(problem), identifiable(problem.mix)
    if is_small(problem.matrix) and min(problem.matrix.shape):
        x = _solve_densely(problem, np.where(known, 0.0, _RIDGE))
    else:
        start = np.zeros((3, len(known)))
        x = iterate(descent, start, rtol=_DESCENT_RTOL, max_iterations=_DESCENT_SWEEPS).coordinates
    return Solution(problem.law(x), descent.held_back(x), known, problem.misfit(x))


def _solve_densely(problem: Deconvolution, ridge: Floats) -> Floats:
    mix, (s_target, k_target, nu_target) = problem.mix, problem.target
    scale, skew = mix.scale.toarray(), mix.skew.toarray()
    matrix = np.block([[scale, scale], [skew, -skew], [np.diag(np.tile(ridge, 2))]])
    target = np.concatenate([s_target, k_target, np.zeros(2 * len(ridge))])
    tails, _ = nnls(matrix, target, maxiter=100 * len(ridge))
    right, left = tails.reshape(2, -1)
    k = right - left
    nu = np.linalg.lstsq(mix.location.toarray(), nu_target - mix.skew_to_location @ k, 1e-12)[0]
    return np.array([right + left, k, nu])
