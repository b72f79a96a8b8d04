"""Both tails from one quartic spline, in the cells where it was measured to be accurate.

It holds the log-odds of the two tails, less their power-law trend. Each tail is first raised by a
small cushion, so that the odds stay finite and smooth where a tail is light or empty.
"""

from functools import cache
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.exact import log_values
from lcm_kernel.stable.tables import load
from lcm_kernel.stable.tables.axes import Axes, centre_and_width

AXES = Axes(alpha_cells=38, beta_cells=18, u_cells=220)
DEGREE: Final = 4


def tabulated(alpha: Floats, beta: Floats, u: Floats) -> Floats:
    """What the spline approximates."""
    centre, width = centre_and_width(alpha, beta)
    offset = width * np.sinh(u)
    exact, cushion = log_values(centre + offset, alpha, beta), _cushion(offset, alpha)
    return np.log((np.exp(exact.sf) + cushion) / (np.exp(exact.cdf) + cushion)) + alpha * u


def smaller_tail(x: Floats, alpha: Floats, beta: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The smaller tail, or NaN where the table cannot be trusted; and whether it is the right."""
    return interpolate(load("tails"), _trusted(), x, alpha, beta)


def interpolate(
    coefficients: Floats, trusted: NDArray[np.bool_], x: Floats, alpha: Floats, beta: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    centre, width = centre_and_width(alpha, beta)
    offset = x - centre
    side = np.where(beta < 0, -1.0, 1.0)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # only off the table
        u = np.nan_to_num(np.arcsinh(side * offset / width))
        wanted = np.array([AXES.alpha(alpha), AXES.beta(side * beta), AXES.u(u)])
        cells = np.array(AXES.cells)[:, np.newaxis]
        position = np.clip(wanted, 0, cells)
        is_trusted = trusted[tuple(np.minimum(position.astype(np.intp), cells - 1))]
        is_trusted &= (np.abs(wanted - position) < 1e-9).all(axis=0)

        position += (DEGREE - 1) / 2  # the first coefficients lie before the first cell
        spline = ndimage.map_coordinates(
            coefficients, position, np.float64, DEGREE, mode="mirror", prefilter=False
        )
        log_odds, cushion = spline - alpha * u, _cushion(offset, alpha)
        tail = (1 + 2 * cushion) / (1 + np.exp(np.abs(log_odds))) - cushion
    return np.where(is_trusted, tail, np.nan), side * log_odds < 0


def _cushion(offset: Floats, alpha: Floats) -> Floats:
    return 0.015 * np.exp(-alpha / 2 * np.log(1 + offset * offset))


@cache
def _trusted() -> NDArray[np.bool_]:
    return np.unpackbits(load("tails_trusted"), axis=-1, count=AXES.u_cells).astype(bool)
