"""The problem that the exact solver and Stable-Jacobi share: which X gives this Y?"""

import numpy as np

from lcm_kernel.arrays import Floats, MatrixLike
from lcm_kernel.linear.arguments import as_laws, as_noise, as_square_matrix, common_alpha
from lcm_kernel.linear.coordinates import (
    CoordinateMap,
    as_units,
    entry_rows,
    in_units,
    to_coordinates,
    to_law,
)
from lcm_kernel.linear.errors import NoValidLawError
from lcm_kernel.stable.law import Stable

# How far rounding alone may push a solution with gamma = 0 or |beta| = 1 out of bounds.
ROUNDING_SLACK = 1e-9


class Deconvolution:
    """Y = AX + Z as the equation `mix(x) = target`, with x the coordinates of X / units."""

    def __init__(self, A: MatrixLike, y: Stable, noise: Stable | None) -> None:
        matrix, alpha = as_square_matrix(A), common_alpha(y, noise)
        count = matrix.shape[0]
        y, noise = as_laws("y", y, count), as_noise(noise, alpha, count)

        # No term of a sum is wider than the sum, which bounds each unknown scale from above.
        y_units = as_units(y.gamma)
        bounds = np.full(count, np.inf)
        np.minimum.at(bounds, matrix.indices, y_units[entry_rows(matrix)] / np.abs(matrix.data))

        self.alpha = alpha
        self.units = as_units(bounds)
        self.matrix = in_units(matrix, y_units, self.units)
        self.mix = CoordinateMap(self.matrix, alpha)
        self.target = to_coordinates(y, alpha, y_units) - to_coordinates(noise, alpha, y_units)

    def valid_law(self, solution: Floats, *, slack: float) -> Stable:
        """The law of X, provided that an error of `slack` explains whatever must be clipped."""
        s, k, _ = solution
        faults = {"a negative scale": s < -slack}
        if self.alpha < 2:  # beta has no effect on a Gaussian
            faults["|beta| > 1"] = np.abs(k) > s + slack
        for fault, found in faults.items():
            if found.any():
                raise NoValidLawError(
                    f"no stable X gives this Y: {found.sum()} of {found.size} variables "
                    f"would need {fault}, the first at index {found.argmax()}"
                )
        return to_law(solution, self.alpha, self.units)
