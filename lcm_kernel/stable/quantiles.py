"""Quantiles of the standard law (gamma = 1, delta = 0), on flat arrays.

The secant method, from a table's guess, takes three or four evaluations of the tail. What it does
not settle is bracketed. Many quantiles of one law are read from a spline of that law's inverse.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from lcm_kernel.arrays import Floats, Ints
from lcm_kernel.stable.pole import tangent
from lcm_kernel.stable.standard import exact_logsf, logsf
from lcm_kernel.stable.tables import inverse
from lcm_kernel.stable.tables.axes import MIN_ALPHA, centre_and_width

LogTail = Callable[[Floats, Floats, Floats], Floats]

_LARGEST_LOG = 709.0
_SECANT_STEPS, _SECANT_ERROR = 12, 1e-11
_POINTS_AT_ONCE = 32_768  # keeps the working arrays in the processor's cache
_SPLINE_POINTS, _SPLINE_CELLS, _SPLINE_ERROR = 1_000, 512, 1e-7


def isf(tail: Floats, alpha: Floats, beta: Floats, *, exact: bool = False) -> Floats:
    """The x with P(X > x) = tail. At 0 and 1 it gives the ends of the support."""
    # 1 - tail is exact above a half, so the other tail loses nothing.
    side = np.where(tail > 0.5, -1.0, 1.0)
    tail, x = np.minimum(tail, 1 - tail), np.full(len(tail), np.nan)
    if not exact and len(x) >= _SPLINE_POINTS and np.ptp(alpha) == np.ptp(beta) == 0:
        for sign in (-1, 1):
            if (rows := np.flatnonzero((side == sign) & (tail > 0))).size:
                x[rows] = _inverse_spline(alpha[0], sign * beta[0])(np.log(tail[rows]))

    beta = side * beta
    rows = np.flatnonzero((tail == 0) & ~np.isnan(alpha))
    x[rows] = np.where((alpha[rows] < 1) & (beta[rows] == -1), tangent(alpha[rows]), np.inf)
    open_rows = np.flatnonzero((tail > 0) & np.isnan(x) & ~np.isnan(alpha))
    for first in range(0, len(open_rows), _POINTS_AT_ONCE):
        rows = open_rows[first : first + _POINTS_AT_ONCE]
        log_tail = exact_logsf if exact else logsf
        x[rows] = _solve(np.log(tail[rows]), alpha[rows], beta[rows], log_tail)
    return np.asarray(side * x)


@lru_cache(maxsize=64)
def _inverse_spline(alpha: float, beta: float) -> Callable[[Floats], Floats]:
    """From the log of a tail to x; NaN in a cell whose middle does not give its tail back."""
    from scipy.interpolate import CubicSpline  # slow to import

    depths = np.linspace(0, inverse.MAX_DEPTH, _SPLINE_CELLS + 1)
    alphas, betas = np.full_like(depths, alpha), np.full_like(depths, beta)
    u = np.arcsinh(_solve(inverse.log_tail_at(depths), alphas, betas, logsf))
    spline = CubicSpline(depths, np.clip(u, -_LARGEST_LOG, _LARGEST_LOG), extrapolate=False)
    middles = (depths[1:] + depths[:-1]) / 2
    with np.errstate(over="ignore"):
        found = logsf(np.sinh(spline(middles)), alphas[1:], betas[1:])
    spline.c[:, ~(np.abs(found - inverse.log_tail_at(middles)) < _SPLINE_ERROR)] = np.nan
    return lambda log_tail: np.sinh(spline(inverse.depth(log_tail)))


def _solve(target: Floats, alpha: Floats, beta: Floats, log_tail: LogTail) -> Floats:
    x = np.full(len(target), np.nan)
    rows = np.flatnonzero((alpha >= MIN_ALPHA) & (inverse.depth(target) <= inverse.MAX_DEPTH))
    x[rows] = _by_secants(target[rows], alpha[rows], beta[rows], log_tail)
    if (rows := np.flatnonzero(np.isnan(x))).size:
        x[rows] = by_bracket(target[rows], alpha[rows], beta[rows], log_tail)
    return x


def _by_secants(target: Floats, alpha: Floats, beta: Floats, log_tail: LogTail) -> Floats:
    """NaN where the steps do not settle."""
    u, slope = inverse.guess(target, alpha, beta)
    laws = np.array([*centre_and_width(alpha, beta), alpha, beta, target])
    x = np.full(len(u), np.nan)
    rows: Ints = np.arange(len(u))
    step, last_gap = np.zeros((2, len(u)))
    for number in range(_SECANT_STEPS):
        centre, width, alpha, beta, target = laws
        gap = log_tail(centre + width * np.sinh(u), alpha, beta) - target
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = step / (gap - last_gap) if number else slope
            step = np.where(gap == 0, 0, np.clip(-gap * slope, -1, 1))
            # A secant step leaves about the product of the last two errors.
            left = np.abs(gap) * (np.minimum(np.abs(last_gap), 1) if number else 1)
        u += step
        is_done = left < _SECANT_ERROR
        x[rows[is_done]] = (centre + width * np.sinh(u))[is_done]
        going = np.flatnonzero(~is_done & np.isfinite(step + gap))
        if not going.size:
            break
        rows, laws, u = rows[going], laws[:, going], u[going]
        step, last_gap = step[going], gap[going]
    return x


def by_bracket(target: Floats, alpha: Floats, beta: Floats, log_tail: LogTail) -> Floats:
    """The x at which `log_tail` is `target`: sure, but at the cost of about 20 evaluations."""

    def gap(u: Floats, target: Floats, alpha: Floats, beta: Floats) -> Floats:
        # In asinh(x) a heavy tail is a straight line, and this keeps a light one from plunging.
        excess = np.maximum(log_tail(np.sinh(u), alpha, beta) - target, -1e6)
        return np.arcsinh(excess / 8)

    # Every standard law has P(X > x) < 4 / x^alpha.
    high = np.minimum((np.log(4) - target) / alpha + 1, _LARGEST_LOG)
    low = np.maximum(-np.log(8) / alpha - 1, -_LARGEST_LOG)
    tolerances: Any = {"xatol": 1e-300, "xrtol": 1e-15, "fatol": 1e-15}
    root = find_root(gap, (low, high), args=(target, alpha, beta), tolerances=tolerances)
    overflows = root.f_bracket[1] > 0
    return np.where(overflows & ~root.success, np.inf, np.sinh(root.x))
