"""The two ways to solve a window: `--model anchored` and `--model paper`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lcm_kernel import Solution, Stable, forward, solve_anchored, solve_least_squares
from lcm_kernel.linear.coordinates import to_coordinates, to_law
from lcm_kernel.linear.fallbacks import deconvolve
from lcm_kernel.linear.radii import ConvergenceRadii
from schemas.state.chunks import Floats
from transforms.steps.network_model import MIN_SCALE, NetworkModel, with_min_scale


@dataclass(frozen=True)
class Inference:
    law: Stable
    predicted_load: Stable
    correction: Floats  # the law minus the prior, in units of the prior: the next window's start
    projected: NDArray[np.bool_]
    identifiable: NDArray[np.bool_]
    solver: str
    iterations: int
    residual: float
    converged: bool = True
    radii: ConvergenceRadii | None = None


def _anchored(model: NetworkModel, start: Floats | None) -> Inference:
    shares, everyone = model.matrix.among_modelled(), np.ones(len(model.hosts), bool)
    found = solve_anchored(shares, model.prior, model.load, model.noise, start=start)
    return Inference(**vars(found), projected=~everyone, identifiable=everyone, solver="anchored")


def _paper(model: NetworkModel, start: Floats | None) -> Inference:
    """Hidden hosts come first, from what the others receive. Then those others, from their load."""
    alpha, units, shares = model.alpha, model.prior.gamma, model.matrix.among_modelled()
    matrix = (shares + sparse.eye_array(len(units))).tocsr()
    hidden, seen = np.flatnonzero(model.is_hidden), np.flatnonzero(~model.is_hidden)
    from_hidden, from_seen = shares[seen][:, hidden], shares[seen][:, seen]

    explained = forward(from_seen, model.prior[seen], model.noise[seen])
    inflow = with_min_scale(model.inflow[seen])
    of_hidden = solve_least_squares(from_hidden, inflow, explained, nonnegative=True)
    hidden_law = Stable(alpha, *of_hidden.law.parameters[1:])  # even if no one else is left

    anchor = to_coordinates(model.prior, alpha, units)
    guess = model.prior if start is None else to_law(anchor + start, alpha, units)
    noise = forward(from_hidden, hidden_law, model.noise[seen])
    outcome = deconvolve(matrix[seen][:, seen], model.load[seen], noise, guess[seen])

    whole = _in_order(alpha, of_hidden, outcome.solution, np.argsort(np.append(hidden, seen)))
    law = with_min_scale(whole.law)
    return Inference(
        law=law,
        predicted_load=forward(matrix, law, model.noise),
        correction=to_coordinates(law, alpha, units) - anchor,
        projected=whole.projected | (whole.law.gamma < MIN_SCALE / 2),
        identifiable=whole.identifiable,
        solver=outcome.solver,
        iterations=outcome.sweeps,
        residual=whole.misfit,
        radii=outcome.radii,
    )


def _in_order(alpha: float, hidden: Solution, seen: Solution, order: NDArray[np.intp]) -> Solution:
    pairs = zip(hidden.law.parameters[1:], seen.law.parameters[1:], strict=True)
    return Solution(
        Stable(alpha, *(np.append(*pair)[order] for pair in pairs)),
        np.append(hidden.projected, seen.projected)[order],
        np.append(hidden.identifiable, seen.identifiable)[order],
        seen.misfit,
    )


MODELS: dict[str, Callable[[NetworkModel, Floats | None], Inference]] = {
    "anchored": _anchored,
    "paper": _paper,
}
