"""Distribution functions of the standard law (gamma = 1, delta = 0), on flat arrays.

NaN in any argument gives NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.exact import log_values
from lcm_kernel.stable.pole import tangent
from lcm_kernel.stable.tables.tails import smaller_tail

LogTail = Callable[[Floats, Floats, Floats], Floats]

_POINTS_AT_ONCE = 8_192  # keeps the working arrays in the processor's cache
_LARGEST_LOG = 709.0


def logpdf(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    values = np.where(np.isnan(x + alpha), np.nan, -np.inf)
    finite = np.isfinite(x + alpha)
    values[finite] = log_values(x[finite], alpha[finite], beta[finite]).pdf
    return values


def logsf(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    values = np.where(np.isnan(x + alpha), np.nan, np.where(x > 0, -np.inf, 0.0))
    finite = np.flatnonzero(np.isfinite(x + alpha))
    for first in range(0, len(finite), _POINTS_AT_ONCE):
        rows = finite[first : first + _POINTS_AT_ONCE]
        tail, is_right = smaller_tail(x[rows], alpha[rows], beta[rows])
        values[rows] = np.where(is_right, np.log(tail), np.log1p(-tail))
    rest = finite[np.isnan(values[finite])]
    if len(rest):
        values[rest] = log_values(x[rest], alpha[rest], beta[rest]).sf
    return values


def isf(tail: Floats, alpha: Floats, beta: Floats, log_tail: LogTail = logsf) -> Floats:
    """The inverse of `log_tail`'s exponential. At 0 and 1 it gives the ends of the support."""
    # 1 - tail is exact above a half, so the other tail loses nothing.
    side = np.where(tail > 0.5, -1.0, 1.0)
    tail, beta = np.minimum(tail, 1 - tail), side * beta
    edge = np.where((alpha < 1) & (beta == -1), tangent(alpha), np.inf)
    x = np.where((tail == 0) & ~np.isnan(alpha), edge, np.nan)
    rows = (tail > 0) & ~np.isnan(alpha)
    x[rows] = _solve(np.log(tail[rows]), alpha[rows], beta[rows], log_tail)
    return side * x


def _solve(target: Floats, alpha: Floats, beta: Floats, log_tail: LogTail) -> Floats:
    def gap(u: Floats, target: Floats, alpha: Floats, beta: Floats) -> Floats:
        # In asinh(x) a heavy tail is a straight line, and this keeps a light one from plunging.
        excess = np.maximum(log_tail(np.sinh(u), alpha, beta) - target, -1e6)
        return np.arcsinh(excess / 8)

    # Every standard law has P(X > x) < 4 / x^alpha.
    high = np.minimum((np.log(4) - target) / alpha + 1, _LARGEST_LOG)
    low = np.maximum(-np.log(8) / alpha - 1, -_LARGEST_LOG)
    tolerances: Any = {"xatol": 1e-15, "xrtol": 1e-15, "fatol": 1e-15}
    root = find_root(gap, (low, high), args=(target, alpha, beta), tolerances=tolerances)
    overflows = root.f_bracket[1] > 0
    return np.where(overflows & ~root.success, np.inf, np.sinh(root.x))
