"""The log-density and its derivatives from a cubic spline: rough, but smooth and fast.

It is the density of z = (x - centre) / width. A ten-thousandth of a power law is added, so that a
sample outside a law's support has a finite likelihood, and one stray value cannot decide a fit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.exact import log_values
from lcm_kernel.stable.tables import load
from lcm_kernel.stable.tables.axes import Axes, centre_and_width

AXES = Axes(alpha_cells=25, beta_cells=11, u_cells=200)
DEGREE = 3

_TAPS = np.arange(DEGREE + 1)


class LogDensity(NamedTuple):
    value: Floats
    by_alpha: Floats
    by_beta: Floats
    by_z: Floats


def tabulated(alpha: Floats, beta: Floats, u: Floats) -> Floats:
    """What the spline approximates: the log-density, less its power-law trend."""
    centre, width = centre_and_width(alpha, beta)
    offset = width * np.sinh(u)
    cushion = np.log(1e-4) - (alpha + 1) * np.log(np.hypot(1, offset))
    density = np.logaddexp(log_values(centre + offset, alpha, beta).pdf, cushion)
    return np.asarray(density + np.log(width) + (alpha + 1) * np.log(np.cosh(u)))


def log_density(z: Floats, alpha: Floats, beta: Floats) -> LogDensity:
    """For z of shape (hosts, n), at most 1e150 in size, and one alpha and beta per host."""
    side = np.where(beta < 0, -1.0, 1.0)[:, np.newaxis]
    curves = _curves(alpha, np.abs(beta))
    z = side * z
    root = np.sqrt(1 + z * z)
    u, log_root = np.copysign(np.log(np.abs(z) + root), z), np.log(root)

    # Beyond the table only the trend is left, so the last value holds.
    cell, weights, slopes = _basis(np.clip(AXES.u(u), 0, AXES.u_cells), AXES.u_cells)
    cell += curves.shape[-1] * np.arange(len(z))[:, np.newaxis]
    taps = curves.reshape(3, -1).take(cell + _TAPS[:, np.newaxis, np.newaxis], axis=1)
    value, by_alpha, by_beta = np.einsum("cthn,thn->chn", taps, weights)
    by_u = np.einsum("thn,thn->hn", taps[0], slopes) * AXES.u_slope(u)
    power = alpha[:, np.newaxis] + 1
    return LogDensity(
        value=value - power * log_root,
        by_alpha=by_alpha - log_root,
        by_beta=side * by_beta,
        by_z=side * (by_u - power * z / root) / root,
    )


def _curves(alpha: Floats, beta: Floats) -> Floats:
    """Each host's coefficients along u: of the value, and of its derivatives by alpha and beta."""
    row, row_weights, row_slopes = _basis(AXES.alpha(alpha), AXES.alpha_cells)
    column, weights, slopes = _basis(AXES.beta(beta), AXES.beta_cells)
    rows, columns = row[:, np.newaxis] + _TAPS, column[:, np.newaxis] + _TAPS
    block = load("likelihood")[rows[:, :, np.newaxis], columns[:, np.newaxis]].astype(np.float64)
    by_row = np.einsum("habu,bh->hau", block, weights)
    by_beta = np.einsum("habu,bh->hau", block, slopes * AXES.beta_slope(beta))
    return np.array(
        [
            np.einsum("hau,ah->hu", by_row, row_weights),
            np.einsum("hau,ah->hu", by_row, row_slopes * AXES.alpha_slope(alpha)),
            np.einsum("hau,ah->hu", by_beta, row_weights),
        ]
    )


def _basis(position: Floats, cells: int) -> tuple[NDArray[np.intp], Floats, Floats]:
    """The cell, and the values and slopes there of its four cubic B-splines."""
    cell = np.minimum(position.astype(np.intp), cells - 1)
    t = position - cell
    s = 1 - t
    t2, s2 = t * t, s * s
    values = [s2 * s / 6, 2 / 3 - t2 * (1 - t / 2), 2 / 3 - s2 * (1 - s / 2), t2 * t / 6]
    slopes = [-s2 / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t2 / 2]
    return cell, np.array(values), np.array(slopes)
