"""Adaptive quadrature of a density that is known by its logarithm and has far-flung peaks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from lcm_kernel.arrays import Floats

LogDensity = Callable[[Floats, Floats], Floats]
"""Takes a point as an anchor and an offset from it."""

_TOLERANCE = 1e-6  # of the coarse rule; the fine one, whose result is kept, is far closer
_NEGLIGIBLE = 1e-19  # of the total mass
_MAX_HALVINGS = 60
_MAX_PANELS = 5_000


def _clenshaw_curtis(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes = chebyshev.chebpts2(count)
    means = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(count)]
    weights = np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, means)
    return (nodes + 1) / 2, np.asarray(weights, dtype=np.float64)


# The nodes include both ends, so a peak beside a boundary is seen from either side of it.
_NODES, _FINE = _clenshaw_curtis(17)
_COARSE = _clenshaw_curtis(9)[1]  # for every other node


@dataclass(frozen=True)
class Panels:
    """The intervals from `anchor + low` to `anchor + high`.

    Those sums are never formed, so a panel of width 1 keeps its digits at an anchor of 1e30.
    """

    anchor: Floats
    low: Floats
    high: Floats

    def __getitem__(self, index: Any) -> "Panels":
        return Panels(self.anchor[index], self.low[index], self.high[index])

    def log_masses(self, density: LogDensity) -> tuple[Floats, Floats]:
        """The logarithm of each panel's integral, and that integral's relative error."""
        width = self.high - self.low
        logs = density(self.anchor[:, None], self.low[:, None] + width[:, None] * _NODES)
        peak = logs.max(axis=1)
        values = np.exp(logs - np.where(np.isfinite(peak), peak, 0)[:, None])
        fine, coarse = values @ _FINE, values[:, ::2] @ _COARSE
        with np.errstate(divide="ignore"):
            log_mass = peak + np.log(fine) + np.log(width)
        return log_mass, np.abs(fine - coarse) / np.where(fine > 0, fine, 1)


def refine(panels: Panels, density: LogDensity) -> tuple[Panels, Floats]:
    """Halve panels until each is integrated well. Gives them in order, with their log masses."""
    log_mass, error = panels.log_masses(density)
    for _ in range(_MAX_HALVINGS):
        largest = log_mass.max()
        if largest == -np.inf:
            return panels, log_mass
        rounding = 100 * np.finfo(float).eps * abs(largest)  # of a logarithm of this size
        matters = error * np.exp(log_mass - largest) > _NEGLIGIBLE
        middle = (panels.low + panels.high) / 2
        divisible = (panels.low < middle) & (middle < panels.high)
        rough = (error > _TOLERANCE + rounding) & matters & divisible
        if not rough.any():
            return panels, log_mass
        if len(rough) > _MAX_PANELS:
            break

        parent = np.repeat(np.arange(len(rough)), 1 + rough)
        halves = np.flatnonzero(rough[parent])
        panels, log_mass, error = panels[parent], log_mass[parent], error[parent]
        panels.high[halves[::2]] = panels.low[halves[1::2]] = middle[rough]
        log_mass[halves], error[halves] = panels[halves].log_masses(density)
    raise FloatingPointError("rounding makes the conditional density too rough to integrate")
