"""Algorithm 3's baselines on a 10 x 10 grid of Cauchy variables of scale 1."""

from functools import partial

import numpy as np

from benchmarks.paper.mixtures import Mixtures
from benchmarks.paper.propagation import propagate
from benchmarks.paper.report import Report
from benchmarks.paper.systems import grid_system
from lcm_kernel import Stable, fit, forward, solve_exact

SIDE, COMPONENTS, ROUNDS, DRAWS = 10, 32, 8, 4_000
WEIGHTS = (0.02, 0.1)  # of a neighbour: the paper does not give its own


def estimates(weight: float, rng: np.random.Generator) -> dict[str, Stable]:
    matrix = grid_system(SIDE, weight)
    y = forward(matrix, Stable(1, gamma=np.ones(SIDE**2)))
    mixtures = Mixtures.approximating(y, COMPONENTS)

    def by_propagation(reduce) -> Stable:
        return fit(propagate(matrix, mixtures, reduce, ROUNDS).draw(DRAWS, rng))

    return {
        "solve_exact": solve_exact(matrix, y).law,
        "nonparametric BP": by_propagation(partial(Mixtures.resampled, count=COMPONENTS, rng=rng)),
        "EP": by_propagation(Mixtures.collapsed),
        # What both baselines aim at, since a product of potentials makes the Y_i independent.
        "A^-1 Y, for independent Y": forward(np.linalg.inv(matrix.toarray()), y),
    }


def run(report: Report) -> None:
    rng, rows, x = np.random.default_rng(0), [], np.linspace(-10, 10, 201)
    with report.plot("baselines", *(f"neighbours weigh {w}" for w in WEIGHTS)) as panels:
        for weight, panel in zip(WEIGHTS, panels, strict=True):
            for method, law in estimates(weight, rng).items():
                alpha, _, gamma, _ = means = [values.mean() for values in law.parameters]
                errors = (f"{np.abs(values).mean():.2f}" for values in (law.beta, law.delta))
                rows.append((weight, method, f"{gamma:.4f}", f"{alpha:.2f}", *errors))
                panel.plot(x, Stable(*means).pdf(x), label=method)
            panel.set(xlabel="x", ylim=(0, 0.48))
        panels[0].set_ylabel("density, at the mean parameters")
    report.table(
        ("weight", "method", "mean gamma", "mean alpha", "beta's error", "delta's error"), rows
    )
