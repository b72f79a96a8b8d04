"""A grid fine enough for a sum: rounding each term to the caller's cells would add up."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from math import prod

import numpy as np

from lcm_kernel.characteristic import anatomy
from lcm_kernel.characteristic.gridding import MAX_CELLS, Grid, discretize
from lcm_kernel.characteristic.laws import Law
from lcm_kernel.characteristic.masses import MAX_POINTS, Masses
from lcm_kernel.errors import AccuracyWarning

Terms = Mapping[str, tuple[float, Law]]

_TOLERANCE = 2e-3
_SPLIT = 3  # odd, so that the finer cells fill the coarser ones exactly
_MAX_PROBES = 32


def discretize_sum(variable: str, terms: Terms, grid: Grid | None) -> dict[str, Masses]:
    """Each source's term, on cells that are split until rounding leaves the sum's cf alone."""
    parts = _discretize_each(terms, grid)
    if grid is None or len(terms) < 2 or all(anatomy.is_discrete(law) for _, law in terms.values()):
        return parts
    fine = grid
    while (error := _rounding_error(terms, parts, fine.step, grid.step)) > _TOLERANCE:
        span = sum(np.ptp(_trimmed(part).points) for part in parts.values())
        if _SPLIT * max(2 * grid.radius / MAX_CELLS, span / (MAX_POINTS / 2)) > fine.step:
            message = (
                f"{variable}: its terms are too narrow for the finest cells that the radius "
                f"allows, and rounding changes its cf by {error:.2g}. Use a smaller radius"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=4)
            break
        fine = Grid(fine.step / _SPLIT, grid.radius)
        parts = {name: _trimmed(part) for name, part in _discretize_each(terms, fine).items()}
    return parts


def coarsened(masses: Masses, grid: Grid | None) -> Masses:
    """Back on the caller's cells, which reach at least to its radius."""
    if grid is None or masses.step in (None, grid.step):
        return masses
    cells, reach = np.rint(masses.points / grid.step).astype(np.intp), grid.reach
    first, last = min(cells[0], -reach), max(cells[-1], reach)
    points = np.arange(first, last + 1) * grid.step
    probabilities = np.bincount(cells - first, masses.probabilities, len(points)).astype(np.float64)
    return replace(masses, points=points, probabilities=probabilities, step=grid.step)


def _discretize_each(terms: Terms, grid: Grid | None) -> dict[str, Masses]:
    parts = {}
    for source, (weight, law) in terms.items():
        try:
            parts[source] = discretize(law, weight, grid)
        except ValueError as error:
            error.args = (f"{source}: {error}",)
            raise
    return parts


def _rounding_error(terms: Terms, parts: Mapping[str, Masses], fine: float, step: float) -> float:
    """At the frequencies that cells of width `step` can show, beyond what `lost` explains."""
    rounded = [_trimmed(part.on_grid(fine)) for part in parts.values()]
    lost, worst = sum(part.lost for part in rounded), 0.0
    for t in np.pi / step / 2 ** np.arange(_MAX_PROBES)[:, np.newaxis]:
        exact = np.asarray(prod(law.cf(weight * t) for weight, law in terms.values()))
        if np.abs(exact) > _TOLERANCE:
            worst = max(worst, np.abs(prod(part.cf(t) for part in rounded) - exact).item() - lost)
        if np.abs(exact - 1) < _TOLERANCE:
            break
    return worst


def _trimmed(masses: Masses) -> Masses:
    """Without the empty cells at either end."""
    filled = np.flatnonzero(masses.probabilities > 1e-18)
    kept = slice(filled[0], filled[-1] + 1) if filled.size else slice(1)
    return replace(masses, points=masses.points[kept], probabilities=masses.probabilities[kept])
