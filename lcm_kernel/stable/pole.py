"""The pole of tan(pi alpha / 2) at alpha = 1, and how the kernel steps over it.

In S0 that tangent only ever multiplies something that vanishes with 1 - alpha. Written with expm1
and sin, both factors keep full relative precision however near the pole alpha is. So alpha = 1
needs no formulas of its own: it is treated as lying 1e-100 away.
"""

import numpy as np

from lcm_kernel.arrays import Floats


def gap_to_pole(alpha: Floats | float) -> Floats:
    """1 - alpha, but never zero."""
    return np.where(alpha == 1, 1e-100, 1 - alpha)


def tangent(alpha: Floats | float) -> Floats:
    """tan(pi alpha / 2), accurate beside the pole and exactly zero at alpha = 2."""
    return np.sin(np.pi / 2 * (2 - alpha)) / np.sin(np.pi / 2 * gap_to_pole(alpha))


def skew_shift(alpha: Floats | float, factor: Floats) -> Floats:
    """tan(pi alpha / 2) (sign(x) |x|^alpha - x) for x = factor; -(2 / pi) x log|x| at alpha = 1.

    This is the phase, per unit of beta, of a standard law's characteristic function at x.
    """
    log_size = np.log(np.where(factor == 0, 1.0, np.abs(factor)))
    return tangent(alpha) * np.expm1(-gap_to_pole(alpha) * log_size) * factor
