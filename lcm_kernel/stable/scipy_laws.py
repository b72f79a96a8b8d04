"""SciPy's `levy_stable` in S0. It is slow to import, so this module is loaded only when needed."""

from typing import Any

import numpy as np
from scipy.stats import levy_stable

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.pole import tangent

_Generator: Any = type(levy_stable)


class _LevyStable(_Generator):  # type: ignore[misc]
    def _stats(self, alpha: Floats, beta: Floats) -> tuple[Floats, ...]:
        """SciPy's own gives the mean of S1 in either parameterization, and takes no arrays."""
        shift = beta * tangent(alpha) if self.parameterization == "S0" else 0
        shape = np.where(alpha == 2, 0.0, np.nan)
        mean, variance = np.where(alpha > 1, 0 - shift, np.nan), np.where(alpha == 2, 2.0, np.inf)
        return mean, variance, shape, shape


def frozen_in_s0(alpha: Floats, beta: Floats, gamma: Floats, delta: Floats) -> Any:
    frozen = _LevyStable(name="levy_stable")(alpha, beta, loc=delta, scale=gamma)
    frozen.parameterization = "S0"
    return frozen
