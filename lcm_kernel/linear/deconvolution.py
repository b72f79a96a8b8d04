"""The problem that all solvers share: which X gives this Y?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats, MatrixLike, as_matrix
from lcm_kernel.linear import coordinates
from lcm_kernel.linear.arguments import as_laws, as_noise, common_alpha
from lcm_kernel.linear.coordinates import CoordinateMap, as_units, to_coordinates
from lcm_kernel.linear.errors import NoValidLawError
from lcm_kernel.stable.law import Stable

# How far rounding alone may push a solution with gamma = 0 or |beta| = 1 out of bounds.
ROUNDING_SLACK = 1e-9


@dataclass(frozen=True)
class Solution:
    """The laws of X, and how far to trust them.

    Attributes:
        projected: For each variable, whether the equations ask for parameters that no law has.
        identifiable: For each variable, whether no other law would fit as well.
        misfit: The most by which AX + Z misses a coordinate of Y, in units of that Y's gamma.
    """

    law: Stable
    projected: NDArray[np.bool_]
    identifiable: NDArray[np.bool_]
    misfit: float


class Deconvolution:
    """Y = AX + Z as the equation `mix(x) = target`, with x the coordinates of X / units."""

    def __init__(self, A: MatrixLike, y: Stable, noise: Stable | None) -> None:
        matrix, alpha = as_matrix(A), common_alpha(y, noise)
        rows, columns = matrix.shape
        y, noise = as_laws("y", y, rows), as_noise(noise, alpha, rows)

        # No term of a sum is wider than the sum, which bounds each unknown scale from above.
        y_units = as_units(y.gamma)
        bounds = np.full(columns, np.inf)
        np.minimum.at(
            bounds, matrix.indices, y_units[coordinates.entry_rows(matrix)] / np.abs(matrix.data)
        )

        self.alpha, self.is_square = alpha, rows == columns
        self.units = as_units(bounds)
        self.matrix = coordinates.in_units(matrix, y_units, self.units)
        self.mix = CoordinateMap(self.matrix, alpha)
        self.target = to_coordinates(y, alpha, y_units) - to_coordinates(noise, alpha, y_units)
        if alpha == 2:
            self.target[1] = 0  # beta has no effect on a Gaussian

    def coordinates(self, law: Stable | None) -> Floats:
        """None stands for point masses at zero."""
        if law is None:
            return np.zeros((3, self.units.size))
        return to_coordinates(as_laws("start", law, self.units.size), self.alpha, self.units)

    def law(self, x: Floats) -> Stable:
        """With whatever is invalid clipped."""
        return coordinates.to_law(x, self.alpha, self.units)

    def misfit(self, x: Floats) -> float:
        return float(np.abs(self.mix(x) - self.target).max(initial=0))

    def clipped(self, x: Floats, *, slack: float) -> Solution:
        """From the one solution of a square system, which may be wrong by `slack`."""
        projected = np.abs(x[1]) > x[0] + slack
        return Solution(self.law(x), projected, np.ones_like(projected), self.misfit(x))

    def require_valid(self, x: Floats, *, slack: float) -> None:
        s, k, _ = x
        for fault, found in ("a negative scale", s < -slack), ("|beta| > 1", np.abs(k) > s + slack):
            if found.any():
                raise NoValidLawError(
                    f"no stable X gives this Y: {found.sum()} of {found.size} variables "
                    f"would need {fault}, the first at index {found.argmax()}"
                )
