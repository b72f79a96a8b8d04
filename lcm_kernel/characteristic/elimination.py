"""LCM-Elimination (Algorithm 1)."""

from collections.abc import Sequence
from dataclasses import dataclass

from lcm_kernel.characteristic.factor import Factor
from lcm_kernel.characteristic.model import CharacteristicModel


@dataclass(frozen=True)
class Step:
    """Eliminating `variable` replaced the factors named in `removed` by `factor`."""

    variable: str
    removed: tuple[str, ...]
    name: str
    factor: Factor


@dataclass(frozen=True)
class Elimination:
    marginal: Factor
    steps: tuple[Step, ...]


def lcm_elimination(
    model: CharacteristicModel, *keep: str, order: Sequence[str] | None = None
) -> Elimination:
    """The joint cf of `keep`, by eliminating every other variable in `order`.

    The default order is the model's: X, then Y. Any order is exact on any graph.

    >>> from lcm_kernel import Poisson
    >>> lcm_elimination(CharacteristicModel([[1, 2]], [Poisson(1)] * 2), "y0").marginal
    cf_X0(1 y0) * cf_X1(2 y0)
    """
    if not keep:
        raise ValueError("name at least one variable to keep")
    others = model.joint.slice(*keep).variables
    if order is not None and sorted(order) != sorted(others):
        raise ValueError("order must name each variable that is not kept, once")

    factors = dict(model.factors)
    touching = {name: set(sources) for name, sources in model.neighbours().items()}
    steps = []
    for variable in others if order is None else order:
        removed = tuple(sorted(touching.pop(variable)))
        bucket = [Factor((variable,)), *(factors.pop(name) for name in removed)]
        step = Step(variable, removed, f"phi_{variable}", Factor.product(bucket).slice(variable))
        factors[step.name] = step.factor
        for neighbour in step.factor.variables:
            touching[neighbour].difference_update(removed)
            touching[neighbour].add(step.name)
        steps.append(step)
    return Elimination(Factor.product([Factor(keep), *factors.values()]), tuple(steps))
