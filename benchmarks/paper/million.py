"""Stable-Jacobi on a million variables, beside the sparse products that it cannot avoid."""

import numpy as np

from benchmarks.paper.report import Report, largest_gap
from benchmarks.paper.systems import random_system
from benchmarks.scoreboard import Scoreboard, best_seconds
from lcm_kernel import Stable, forward, stable_jacobi

SIZE, NEIGHBOURS, RADIUS = 1_000_000, 9, 0.5
TARGET_SECONDS = 10


def run(report: Report) -> None:
    rng = np.random.default_rng(0)
    matrix = random_system(SIZE, NEIGHBOURS, RADIUS, rng)
    # Locations of one sign excite the slowest mode, which those of random signs would not.
    x = Stable(1.5, rng.uniform(-1, 1, SIZE), rng.uniform(0.5, 2, SIZE), rng.uniform(1, 9, SIZE))
    y, results = forward(matrix, x), []

    def bare_products() -> None:
        for _ in range(3 * results[-1].iterations):  # one for each coordinate
            matrix @ x.gamma

    ours, bare = best_seconds(
        lambda: results.append(stable_jacobi(matrix, y)), bare_products, rounds=2
    )
    result, board = results[-1], Scoreboard("3 bare SciPy products a sweep")
    board.add(
        f"{SIZE:,} variables, {matrix.nnz:,} entries",
        f"{ours:.1f} s, {result.iterations} sweeps, largest gap {largest_gap(result.law, x):.0e}",
        f"{bare:.1f} s",
        f"{TARGET_SECONDS} s",
        result.converged and ours <= TARGET_SECONDS,
    )
    report.failed |= board.missed > 0
