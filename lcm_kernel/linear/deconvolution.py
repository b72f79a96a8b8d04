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
_ROUNDING_SLACK = 1e-9

# A variable is known if it is this many times larger than what rounding does to it.
_CLEAR_OF_ROUNDING = 1e4


@dataclass(frozen=True)
class Solution:
    """The laws of X, and how far to trust them.

    Attributes:
        projected: For each variable, whether the equations ask for parameters that no law has.
        identifiable: For each variable, whether no other law would fit as well. A variable that
            is lost in the rounding of far larger ones is not identifiable.
        misfit: The most by which AX + Z misses a coordinate of Y, in units of that Y's gamma.
        converged: False if a large least-squares problem ran out of work before its optimum.
            Then no variable counts as identifiable.
    """

    law: Stable
    projected: NDArray[np.bool_]
    identifiable: NDArray[np.bool_]
    misfit: float
    converged: bool = True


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
        observed = to_coordinates(y, alpha, y_units)
        self.target = observed - to_coordinates(noise, alpha, y_units)
        # A sample of the errors that the target has from being held in floats.
        sizes = np.finfo(np.float64).eps * np.maximum(np.abs(observed), observed[0])
        self.rounding = sizes * np.random.default_rng(0).choice([-1.0, -0.7, 0.8, 1.1], sizes.shape)
        if alpha == 2:
            self.target[1] = self.rounding[1] = 0  # beta has no effect on a Gaussian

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

    def resolution(self, x: Floats) -> Floats:
        """For each variable, a change of any coordinate that would make it another law."""
        s = np.abs(x[0])
        return np.asarray(s * np.minimum(s, 1) ** max(1 / self.alpha - 1, 0))  # min(s, gamma)

    def stands_out(self, x: Floats, blur: Floats) -> NDArray[np.bool_]:
        """Which variables are known, if rounding moves their coordinates by about `blur`."""
        law = self.law(np.array([np.abs(x[0]), x[1], x[2]]))
        extent = np.maximum(law.gamma, np.abs(law.delta)) / self.units
        sizes = np.array([np.abs(x[0]), np.abs(x[0]), extent])
        return np.asarray((_CLEAR_OF_ROUNDING * np.abs(blur) <= sizes).all(axis=0))

    def clipped(self, x: Floats, blur: Floats, *, error: float = 0) -> Solution:
        """From the one solution of a square system, with that relative error."""
        projected = np.abs(x[1]) > x[0] + _slack(x, blur, error)
        return Solution(self.law(x), projected, self.stands_out(x, blur), self.misfit(x))

    def require_valid(self, x: Floats, blur: Floats, *, error: float = 0) -> None:
        (s, k, _), slack = x, _slack(x, blur, error)
        for fault, found in ("a negative scale", s < -slack), ("|beta| > 1", np.abs(k) > s + slack):
            if found.any():
                raise NoValidLawError(
                    f"no stable X gives this Y: {found.sum()} of {found.size} variables "
                    f"would need {fault}, the first at index {found.argmax()}"
                )


def _slack(x: Floats, blur: Floats, error: float) -> Floats:
    rounding = _CLEAR_OF_ROUNDING * np.abs(blur[:2]).max(axis=0)
    return np.asarray(rounding + (_ROUNDING_SLACK + error) * np.abs(x[0]))
