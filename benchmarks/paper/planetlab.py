"""Section 5's 376 x 376 system of Levy laws, with a synthetic matrix of the same rho(R)."""

from functools import partial

import numpy as np

from benchmarks.paper.report import Report, largest_gap, plot_distances
from benchmarks.paper.systems import random_system
from benchmarks.scoreboard import best_seconds
from lcm_kernel import Stable, convergence_radii, forward, solve_exact, stable_jacobi

SIZE, RADIUS, ALPHA = 376, 0.02, 0.5
PLOTTED_SWEEPS = 30
NEIGHBOURS = (5, 20, 375)  # the paper does not say how dense its matrix is


def run(report: Report) -> None:
    rng = np.random.default_rng(0)
    x = Stable(ALPHA, 1, 1e-4 * rng.uniform(0.5, 1.5, SIZE), rng.uniform(0.5, 1.5, SIZE))
    rows = []
    with report.plot("planetlab", *(f"{count} neighbours" for count in NEIGHBOURS)) as panels:
        for neighbours, panel in zip(NEIGHBOURS, panels, strict=True):
            matrix = random_system(SIZE, neighbours, RADIUS, rng)
            y, radii = forward(matrix, x), convergence_radii(matrix, ALPHA)
            exact, result = solve_exact(matrix, y).law, stable_jacobi(matrix, y, history=True)
            seconds = best_seconds(
                partial(stable_jacobi, matrix, y), partial(solve_exact, matrix, y)
            )
            jacobi_time, exact_time = (f"{1e3 * each:.0f} ms" for each in seconds)
            gap = f"{largest_gap(result.law, exact):.0e}"
            jacobi = (
                (result.iterations, gap, jacobi_time) if result.converged else ("diverges", "", "")
            )
            rows.append(
                (neighbours, f"{radii.location:.2f}", f"{radii.scale:.2f}", *jacobi, exact_time)
            )
            plot_distances(panel, result.history[:PLOTTED_SWEEPS], exact)
        panels[0].set_ylabel("distance to the exact solution")
    header = ("neighbours", "rho(R)", r"rho(\|R\|^0.5)", "sweeps to 1e-5", "largest gap")
    report.table((*header, "Stable-Jacobi", "exact"), rows)
