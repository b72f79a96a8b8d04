"""Jacobi's iteration on a square system, until every variable has settled on its own scale."""

import numpy as np
from scipy import sparse

from lcm_kernel.arrays import Floats
from lcm_kernel.linear.arguments import nonzero_diagonal
from lcm_kernel.linear.coordinates import CoordinateMap
from lcm_kernel.linear.deconvolution import Deconvolution
from lcm_kernel.linear.errors import SingularSystemError
from lcm_kernel.linear.iteration import Iterate, Sweep, iterate

_JITTER = 30  # a step up to this many rounding errors is no step
_PROBE_RTOLS, _PROBE_LEFT = (1e-2, 1e-4, 1e-8), 1e-2


class JacobiSweeps:
    def __init__(self, problem: Deconvolution, max_iterations: int) -> None:
        inverse_diagonal = sparse.diags_array(1 / nonzero_diagonal(problem.matrix)).tocsr()
        self._problem, self._max_iterations = problem, max_iterations
        self._undo_diagonal = CoordinateMap(inverse_diagonal, problem.alpha)
        self._rounding = np.abs(self._undo_diagonal(np.abs(problem.rounding)))

    def run(self, start: Floats, rtol: float, *, keep: bool = False) -> Iterate:
        return iterate(
            self._towards(self._problem.target),
            start,
            rtol=rtol,
            max_iterations=self._max_iterations,
            keep=keep,
            measure=self._relative,
        )

    def blur(self) -> Floats:
        """Roughly how far the rounding of Y moves the solution."""
        unit = np.finfo(np.float64).eps
        sweep = self._towards(self._problem.rounding / unit)
        start = np.zeros_like(self._rounding)
        last = iterate(sweep, start, rtol=0.03, max_iterations=self._max_iterations)
        return np.asarray(np.maximum(np.abs(last.coordinates) * unit, self._rounding))

    def require_unique(self) -> None:
        """Sweeps leave alone what lies in a null space, and shrink all else."""
        left = np.random.default_rng(0).uniform(1, 2, self._rounding.shape)
        if self._problem.alpha == 2:
            left[1] = 0
        sweep = self._towards(0)
        for rtol in _PROBE_RTOLS:  # most systems are cleared by the first
            last = iterate(sweep, left, rtol=rtol, max_iterations=self._max_iterations)
            left = last.coordinates
            if not last.converged or np.abs(left).max(initial=0) < _PROBE_LEFT:
                return
        raise SingularSystemError("the system is singular, so Y does not determine the laws of X")

    def _towards(self, target: Floats | float) -> Sweep:
        return lambda x: x + self._undo_diagonal(target - self._problem.mix(x))

    def _relative(self, step: Floats, x: Floats) -> Floats:
        jitter = _JITTER * np.maximum(self._rounding, np.spacing(np.abs(x)))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(step <= jitter, 0, step / self._problem.resolution(x))
