"""From the laws of X to the laws of Y."""

import numpy as np

from lcm_kernel.arrays import Csr, Floats, MatrixLike, as_matrix
from lcm_kernel.linear.arguments import as_laws, as_noise, common_alpha
from lcm_kernel.linear.coordinates import (
    CoordinateMap,
    as_units,
    entry_rows,
    in_units,
    to_coordinates,
    to_law,
)
from lcm_kernel.stable.law import Stable


def forward(A: MatrixLike, x: Stable, noise: Stable | None = None) -> Stable:
    """The marginal law of each entry of Y = AX + Z, for A of any shape.

    Bickson and Guestrin (NIPS 2010), Theorem 4.3a, with the corrections in docs/kernel.md.

    >>> forward([[1, 1], [1, -1]], Stable(1, gamma=[1, 2], delta=[10, 3])).delta.round(9)
    array([13.,  7.])
    """
    matrix, alpha = as_matrix(A), common_alpha(x, noise)
    x = as_laws("x", x, matrix.shape[1])
    return propagate(matrix, alpha, x, as_noise(noise, alpha, matrix.shape[0]))


def propagate(matrix: Csr, alpha: float | Floats, x: Stable, noise: Stable) -> Stable:
    """`forward` without its checks. The blocks of a square matrix may differ in alpha."""
    widest_term = noise.gamma.copy()
    np.maximum.at(widest_term, entry_rows(matrix), np.abs(matrix.data) * x.gamma[matrix.indices])
    y_units, x_units = as_units(widest_term), as_units(x.gamma)

    mix = CoordinateMap(in_units(matrix, y_units, x_units), alpha)
    y = mix(to_coordinates(x, alpha, x_units)) + to_coordinates(noise, alpha, y_units)
    return to_law(y, alpha, y_units)
