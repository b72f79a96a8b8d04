"""From a law to the masses that Integral-Convolution passes."""

from dataclasses import dataclass

import numpy as np

from lcm_kernel.characteristic import anatomy
from lcm_kernel.characteristic.fourier import Spectrum
from lcm_kernel.characteristic.laws import Law, Mixture
from lcm_kernel.characteristic.masses import Masses

MAX_CELLS = 1_000_000


@dataclass(frozen=True)
class Grid:
    """Cells around the multiples of `step`, from -`radius` to `radius`."""

    step: float
    radius: float

    def __post_init__(self) -> None:
        if not 0 < self.step <= self.radius < np.inf:
            raise ValueError(f"need 0 < step <= radius < inf, got {self.step} and {self.radius}")
        if 2 * self.radius / self.step > MAX_CELLS:
            raise ValueError(f"2 radius / step is over the limit of {MAX_CELLS} cells")

    @property
    def reach(self) -> int:
        """The number of cells on either side of the one at 0."""
        return round(self.radius / self.step)


def discretize(law: Law, weight: float, grid: Grid | None) -> Masses:
    """The law of `weight` times a variable: its atoms if it is discrete, else cells."""
    if anatomy.is_discrete(law):
        values, probabilities = anatomy.atoms(law)
        return Masses.of_atoms(weight * values, probabilities)
    if grid is None:
        raise ValueError("it is not discrete, so step and radius are needed")
    if isinstance(law, Mixture):
        parts = [
            discretize(part, weight, grid).on_grid(grid.step).scaled(p) for p, part in law.parts
        ]
        return _overlay(parts, grid.step)

    reach = grid.reach
    edges = (np.arange(-reach, reach + 2) - 0.5) * grid.step
    cdf = getattr(law, "cdf", None) or Spectrum.of_sum([(1.0, law)]).cdf
    cells = np.maximum(np.sign(weight) * np.diff(cdf(np.asarray(edges / weight))), 0)
    points = np.arange(-reach, reach + 1, dtype=np.float64) * grid.step
    return Masses(points, cells, grid.step, max(1 - float(cells.sum()), 0), has_atoms=False)


def _overlay(parts: list[Masses], step: float) -> Masses:
    index = np.rint(np.concatenate([part.points for part in parts]) / step).astype(np.intp)
    if np.ptp(index) > MAX_CELLS:
        raise ValueError(f"its components span more than the limit of {MAX_CELLS} cells")
    cells = np.bincount(index - index.min(), np.concatenate([part.probabilities for part in parts]))
    return Masses(
        (index.min() + np.arange(len(cells))) * step,
        cells.astype(np.float64),
        step,
        lost=sum(part.lost for part in parts),
        has_atoms=any(part.has_atoms for part in parts),
    )
