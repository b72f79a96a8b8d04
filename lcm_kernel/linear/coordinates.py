"""Coordinates in which independent stable variables add, and a matrix acts linearly.

A law's coordinates are the three rows

    s  = gamma^alpha
    k  = beta gamma^alpha
    nu = delta + beta skew_shift(alpha, gamma)

Unlike the S1 location, which also adds, nu has no pole at alpha = 1. But it holds a term of the
order of gamma^alpha, which would swamp delta if gamma were far from 1. So each variable is always
measured in a unit of its own, near its scale.
"""

import copy

import numpy as np
from scipy import sparse

from lcm_kernel.arrays import Csr, Floats
from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.pole import skew_shift


def to_coordinates(law: Stable, alpha: float | Floats, units: Floats) -> Floats:
    """The (3, n) coordinates of X / units."""
    gamma = law.gamma / units
    s = gamma**alpha
    return np.array([s, law.beta * s, law.delta / units + law.beta * skew_shift(alpha, gamma)])


def to_law(coordinates: Floats, alpha: float | Floats, units: Floats) -> Stable:
    """The inverse of `to_coordinates`, after clipping to s >= 0 and |k| <= s.

    The clip leaves nu as it is, and so is continuous through alpha = 1.
    """
    s, k, nu = coordinates
    s = np.maximum(s, 0)
    beta = np.clip(k, -s, s) / np.where(s > 0, s, 1)
    gamma = s ** (1 / alpha)
    return Stable(alpha, beta, gamma * units, (nu - beta * skew_shift(alpha, gamma)) * units)


def as_units(scales: Floats) -> Floats:
    """A point mass has no scale to be measured by, and any unit will do for it."""
    return np.where((scales > 0) & (scales < np.inf), scales, 1.0)


def entry_rows(matrix: Csr) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def in_units(matrix: Csr, y_units: Floats, x_units: Floats) -> Csr:
    """The matrix that takes X / x_units to AX / y_units."""
    ratios = x_units[matrix.indices] / y_units[entry_rows(matrix)]
    return with_entries(matrix, matrix.data * ratios)


class CoordinateMap:
    """What multiplying independent variables by a matrix does to their coordinates.

    `alpha` is one value, or one for each row.
    """

    def __init__(self, matrix: Csr, alpha: float | Floats) -> None:
        self.alpha = alpha
        if np.ndim(alpha):
            alpha = np.repeat(alpha, np.diff(matrix.indptr))
        powers = np.abs(matrix.data) ** alpha
        self.scale = with_entries(matrix, powers)
        self.skew = with_entries(matrix, np.copysign(powers, matrix.data))
        self.location = matrix
        self.skew_to_location = with_entries(matrix, skew_shift(alpha, matrix.data))

    def block(self, span: slice) -> "CoordinateMap":
        """The map of one of the blocks of a block-diagonal matrix."""
        whole, size = self.location, span.stop - span.start
        if size == whole.shape[0]:
            return self
        starts = whole.indptr[span.start : span.stop + 1]
        entries = slice(starts[0], starts[-1])
        layout = (whole.data[entries], whole.indices[entries] - span.start, starts - starts[0])
        matrix, part = sparse.csr_array(layout, shape=(size, size)), copy.copy(self)
        part.alpha = self.alpha[span] if isinstance(self.alpha, np.ndarray) else self.alpha
        part.scale = with_entries(matrix, self.scale.data[entries])
        part.skew = with_entries(matrix, self.skew.data[entries])
        part.location = matrix
        part.skew_to_location = with_entries(matrix, self.skew_to_location.data[entries])
        return part

    def __call__(self, coordinates: Floats) -> Floats:
        s, k, nu = coordinates
        return np.array(
            [self.scale @ s, self.skew @ k, self.location @ nu + self.skew_to_location @ k]
        )


def with_entries(matrix: Csr, entries: Floats) -> Csr:
    # A shallow copy shares the indices, and skips checks that would dominate a small solve.
    twin = copy.copy(matrix)
    twin.data = entries
    return twin
