"""Integral-Convolution (Algorithm 2b)."""

from collections.abc import Sequence
from math import prod

import numpy as np

from lcm_kernel.characteristic.gridding import Grid, discretize
from lcm_kernel.characteristic.masses import Masses
from lcm_kernel.characteristic.model import CharacteristicModel
from lcm_kernel.characteristic.propagation import Beliefs, propagate


def integral_convolution(
    model: CharacteristicModel, *, step: float | None = None, radius: float | None = None
) -> Beliefs[Masses]:
    """The marginal law of every variable, by passing masses along the factor graph.

    Discrete sources stay exact. What any other source adds to a variable is cut into cells of
    width `step` within `radius` of 0, and the probability left outside is counted in `.lost`.
    """
    if (step is None) != (radius is None):
        raise ValueError("give both step and radius, or neither")
    grid = None if step is None or radius is None else Grid(step, radius)
    return propagate(model, _IntegralConvolution(model, grid))


class _IntegralConvolution:
    def __init__(self, model: CharacteristicModel, grid: Grid | None) -> None:
        # A factor's mass lies on a line, so it is held as its projections onto its variables.
        self._projections: dict[tuple[str, str], Masses] = {}
        for term in model.joint.terms:
            for name, weight in term.weights.items():
                try:
                    self._projections[term.source, name] = discretize(term.law, weight, grid)
                except ValueError as error:
                    error.args = (f"{term.source}: {error}",)
                    raise

    def unit(self, variable: str) -> Masses:
        return Masses(np.zeros(1), np.ones(1))

    def combine(self, left: Masses, right: Masses) -> Masses:
        return left.convolve(right)

    def send(self, source: str, variable: str, incoming: Sequence[Masses]) -> Masses:
        # By Fubini, convolving along an axis and then integrating over it multiplies by the
        # message's integral. So no table over all of the factor's variables is ever built.
        weight = prod(message.integral() for message in incoming)
        return self._projections[source, variable].scaled(weight)

    def same(self, old: Masses, new: Masses) -> bool:
        return old.matches(new)
