"""Stable-Jacobi's counterpart for least squares: a sweep that lowers the misfit of any system.

It is Jacobi's iteration on the normal equations, damped so that it cannot diverge, and projected
to valid laws. Momentum follows Beck and Teboulle (2009), with the restarts of O'Donoghue and
Candes (2015).
"""

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Csr, Floats
from lcm_kernel.linear.coordinates import as_units
from lcm_kernel.linear.deconvolution import Deconvolution

_NOTICEABLE_PULL = 1e-7


class Descent:
    def __init__(self, problem: Deconvolution, *, nonnegative: bool = False) -> None:
        self._least_nu = 0 if nonnegative else -np.inf
        self._mix, self._target = mix, _ = problem.mix, problem.target
        self._transposes = [matrix.T.tocsr() for matrix in (mix.scale, mix.skew, mix.location)]
        self._step = np.array([_safe_step(m) for m in (mix.scale, mix.scale, mix.location)])
        self._previous: Floats | None = None
        self._run = 0

    def __call__(self, x: Floats) -> Floats:
        previous, self._previous = x if self._previous is None else self._previous, x
        ahead = x + self._run / (self._run + 3) * (x - previous)
        result = self._nearest_valid(self._downhill(ahead))
        overshot = np.vdot(ahead - result, result - x) > 0
        self._run = 0 if overshot else self._run + 1
        return result

    def held_back(self, x: Floats) -> NDArray[np.bool_]:
        """Which variables of a solution would fit better with invalid parameters."""
        wanted = self._downhill(x)
        pull = np.abs(wanted - self._nearest_valid(wanted)).max(axis=0)
        return np.asarray(pull > _NOTICEABLE_PULL)

    def _nearest_valid(self, x: Floats) -> Floats:
        s, k, nu = x
        right, left = np.maximum(s + k, 0) / 2, np.maximum(s - k, 0) / 2
        return np.array([right + left, right - left, np.maximum(nu, self._least_nu)])

    def _downhill(self, x: Floats) -> Floats:
        misses = self._target - self._mix(x)
        slopes = [matrix @ miss for matrix, miss in zip(self._transposes, misses, strict=True)]
        return np.asarray(x + self._step * slopes)


def _safe_step(matrix: Csr) -> Floats:
    """The row sums of |M|^T |M| bound M^T M from above."""
    sizes = abs(matrix)
    bound = np.asarray(sizes.T @ (sizes @ np.ones(matrix.shape[1])))
    return 1 / as_units(bound)
