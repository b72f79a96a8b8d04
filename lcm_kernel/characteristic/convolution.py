"""Integral-Convolution (Algorithm 2b)."""

from collections.abc import Sequence
from math import prod

import numpy as np

from lcm_kernel.characteristic.gridding import Grid
from lcm_kernel.characteristic.masses import Masses
from lcm_kernel.characteristic.model import CharacteristicModel
from lcm_kernel.characteristic.propagation import Beliefs, propagate
from lcm_kernel.characteristic.refinement import coarsened, discretize_sum


def integral_convolution(
    model: CharacteristicModel, *, step: float | None = None, radius: float | None = None
) -> Beliefs[Masses]:
    """The marginal law of every variable, by passing masses along the factor graph.

    Discrete sources stay exact. What any other source adds to a variable is cut into cells of
    width `step` within `radius` of 0, and the probability left outside is counted in `.lost`.
    Terms too narrow for those cells are added up on finer ones. If the finest are still too
    coarse, there is an `AccuracyWarning`.

    >>> from lcm_kernel import Poisson
    >>> model = CharacteristicModel([[1, 1]], [Poisson(1), Poisson(2)])
    >>> integral_convolution(model).marginals["y0"].probabilities[:2].round(4)
    array([0.0498, 0.1494])
    """
    if (step is None) != (radius is None):
        raise ValueError("give both step and radius, or neither")
    grid = None if step is None or radius is None else Grid(step, radius)
    beliefs = propagate(model, _IntegralConvolution(model, grid))
    return Beliefs(
        {name: coarsened(masses, grid) for name, masses in beliefs.marginals.items()},
        {edge: coarsened(masses, grid) for edge, masses in beliefs.messages.items()},
        beliefs.sweeps,
    )


class _IntegralConvolution:
    def __init__(self, model: CharacteristicModel, grid: Grid | None) -> None:
        # A factor's mass lies on a line, so it is held as its projections onto its variables.
        self._projections: dict[str, dict[str, Masses]] = {}
        for name, sources in model.neighbours().items():
            terms = (model.factors[source].terms[0] for source in sources)
            summands = {term.source: (term.weights[name], term.law) for term in terms}
            self._projections[name] = discretize_sum(name, summands, grid)

    def unit(self, variable: str) -> Masses:
        return Masses(np.zeros(1), np.ones(1))

    def combine(self, left: Masses, right: Masses) -> Masses:
        return left.convolve(right)

    def send(self, source: str, variable: str, incoming: Sequence[Masses]) -> Masses:
        # By Fubini, convolving along an axis and then integrating over it multiplies by the
        # message's integral. So no table over all of the factor's variables is ever built.
        weight = prod(message.integral() for message in incoming)
        return self._projections[variable][source].scaled(weight)

    def same(self, old: Masses, new: Masses) -> bool:
        return old.matches(new)
