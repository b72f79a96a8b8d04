"""Laws in the probability domain: masses at points, convolved by adding the points."""

from dataclasses import dataclass, replace

import numpy as np

from lcm_kernel.arrays import Complexes, Floats
from lcm_kernel.characteristic.errors import NoInverseError

MAX_POINTS = 4_000_000


@dataclass(frozen=True, eq=False)
class Masses:
    """Exact atoms, or the probabilities of the cells of a grid.

    Attributes:
        points: In increasing order; one row for each atom of a joint law.
        probabilities: One for each point.
        step: The width of the cell around each point, or None for exact atoms.
        lost: The probability that fell off the grid.
        has_atoms: Whether the law has any, even if they were moved onto the grid.
    """

    points: Floats
    probabilities: Floats
    step: float | None = None
    lost: float = 0.0
    has_atoms: bool = True

    @classmethod
    def of_atoms(cls, points: Floats, probabilities: Floats) -> "Masses":
        """Merge points that differ only by rounding, as 0.1 + 0.2 and 0.3 do."""
        points, probabilities = points[probabilities > 0], probabilities[probabilities > 0]
        label = np.zeros(len(points), dtype=np.intp)
        for column in points.reshape(len(points), -1).T:
            values, rank = np.unique(column, return_inverse=True)
            is_new = np.diff(values, prepend=-np.inf) > 4e-15 * np.abs(values).max()
            key = label * (len(values) + 1) + np.cumsum(is_new)[rank]
            _, first, label = np.unique(key, return_index=True, return_inverse=True)
        return cls(points[first] + 0.0, np.bincount(label, probabilities).astype(np.float64))

    @property
    def density(self) -> Floats:
        """The mean density in each cell."""
        if self.has_atoms or self.step is None:
            raise NoInverseError("the law has atoms, so no density: read its probabilities")
        return self.probabilities / self.step

    def integral(self) -> float:
        return float(self.probabilities.sum()) + self.lost

    def cf(self, t: Floats) -> Complexes:
        """The Fourier transform. For a joint law, the last axis of t runs over the variables."""
        t = np.asarray(t, dtype=np.float64)
        phase = t @ self.points.T if self.points.ndim == 2 else t[..., None] * self.points
        return np.asarray(np.exp(1j * phase) @ self.probabilities)

    def scaled(self, weight: float) -> "Masses":
        return replace(self, probabilities=weight * self.probabilities, lost=weight * self.lost)

    def convolve(self, other: "Masses") -> "Masses":
        """The law of the sum: exact for two sets of atoms, on the grid otherwise."""
        step = self.step or other.step
        if step is None:
            _check_size(len(self.points) * len(other.points))
            sums = (self.points[:, None] + other.points).reshape(-1, *self.points.shape[1:])
            return Masses.of_atoms(sums, np.outer(self.probabilities, other.probabilities).ravel())
        left, right = self.on_grid(step), other.on_grid(step)
        size = len(left.points) + len(right.points) - 1
        _check_size(size)
        cells = _convolve_cells(left.probabilities, right.probabilities)
        first = round((left.points[0] + right.points[0]) / step)
        lost = left.lost * right.integral() + right.lost * (left.integral() - left.lost)
        has_atoms = self.has_atoms and other.has_atoms
        return Masses((first + np.arange(size)) * step, cells, step, lost, has_atoms)

    def on_grid(self, step: float) -> "Masses":
        """Share each atom between the multiples of `step` around it, which keeps the mean."""
        if self.step == step:
            return self
        below, fraction = np.divmod(self.points / step, 1)
        size = int(below[-1] - below[0]) + 2
        _check_size(size)
        cell = (below - below[0]).astype(np.intp)
        cells = np.zeros(size)
        np.add.at(cells, cell, self.probabilities * (1 - fraction))
        np.add.at(cells, cell + 1, self.probabilities * fraction)
        return Masses((below[0] + np.arange(size)) * step, cells, step, self.lost, self.has_atoms)

    def matches(self, other: "Masses") -> bool:
        return np.array_equal(self.points, other.points) and np.allclose(
            self.probabilities, other.probabilities, rtol=0, atol=1e-9
        )


def _convolve_cells(left: Floats, right: Floats) -> Floats:
    if len(left) * len(right) <= 1_000_000:
        return np.convolve(left, right).astype(np.float64)
    # The same sums, faster. The padding keeps the tails from wrapping around.
    size = len(left) + len(right) - 1
    padded = 1 << size.bit_length()
    cells = np.fft.irfft(np.fft.rfft(left, padded) * np.fft.rfft(right, padded))
    return np.asarray(np.maximum(cells[:size], 0))


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"a convolution needs {count} points, and the limit is {MAX_POINTS}")
