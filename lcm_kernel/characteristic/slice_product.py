"""Characteristic-Slice-Product (Algorithm 2a)."""

from collections.abc import Sequence
from dataclasses import dataclass

from lcm_kernel.characteristic.factor import Factor
from lcm_kernel.characteristic.model import CharacteristicModel
from lcm_kernel.characteristic.propagation import Beliefs, propagate


def characteristic_slice_product(model: CharacteristicModel) -> Beliefs[Factor]:
    """The marginal cf of every variable, by passing cfs along the factor graph.

    >>> from lcm_kernel import Poisson
    >>> model = CharacteristicModel([[1, 2]], [Poisson(1)] * 2)
    >>> characteristic_slice_product(model).marginals["y0"]
    cf_X0(1 y0) * cf_X1(2 y0)
    """
    return propagate(model, _SliceProduct(model))


@dataclass(frozen=True)
class _SliceProduct:
    model: CharacteristicModel

    def unit(self, variable: str) -> Factor:
        return Factor((variable,))

    def combine(self, left: Factor, right: Factor) -> Factor:
        return Factor(left.variables, left.terms + right.terms)

    def send(self, source: str, variable: str, incoming: Sequence[Factor]) -> Factor:
        return Factor.product([self.model.factors[source], *incoming]).marginal(variable)

    def same(self, old: Factor, new: Factor) -> bool:
        return old == new
