"""Distribution functions of the standard law (gamma = 1, delta = 0), on flat arrays.

NaN in any argument gives NaN.
"""

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.exact import log_values
from lcm_kernel.stable.tables.tails import smaller_tail

_POINTS_AT_ONCE = 8_192  # keeps the working arrays in the processor's cache


def logpdf(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    values = np.where(np.isnan(x + alpha), np.nan, -np.inf)
    finite = np.isfinite(x + alpha)
    values[finite] = log_values(x[finite], alpha[finite], beta[finite]).pdf
    return values


def logsf(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    values = _logsf_at_infinity(x, alpha)
    finite = np.flatnonzero(np.isfinite(x + alpha))
    for first in range(0, len(finite), _POINTS_AT_ONCE):
        rows = finite[first : first + _POINTS_AT_ONCE]
        tail, is_right = smaller_tail(x[rows], alpha[rows], beta[rows])
        values[rows] = np.where(is_right, np.log(tail), np.log1p(-tail))
    rest = finite[np.isnan(values[finite])]
    if len(rest):
        values[rest] = log_values(x[rest], alpha[rest], beta[rest]).sf
    return values


def exact_logsf(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    values, finite = _logsf_at_infinity(x, alpha), np.isfinite(x + alpha)
    values[finite] = log_values(x[finite], alpha[finite], beta[finite]).sf
    return values


def _logsf_at_infinity(x: Floats, alpha: Floats) -> Floats:
    return np.where(np.isnan(x + alpha), np.nan, np.where(x > 0, -np.inf, 0.0))
