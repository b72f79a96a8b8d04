"""The supplement's three users of a CDMA channel."""

import numpy as np

from benchmarks.paper.report import PARAMETERS, Report, largest_gap, plot_distances, trajectory
from lcm_kernel import Stable, convergence_radii, forward, solve_exact, stable_jacobi

CHANNEL = np.array([[7, -1, 3], [-1, 7, 5], [3, -5, 7]]) / 7
SENT = Stable(1.5, gamma=0, delta=[1, 1, 1])
NOISE = Stable(1.5, beta=[0, 0.5, 0])


def run(report: Report) -> None:
    received, radii = forward(CHANNEL, SENT, NOISE), convergence_radii(CHANNEL, 1.5)
    # Algorithm 2c as printed has no noise term, so it blames the senders for the noise.
    exact, printed = (
        solve_exact(CHANNEL, received).law,
        stable_jacobi(CHANNEL, received, history=True),
    )
    denoised = stable_jacobi(CHANNEL, received, NOISE)
    report.table(
        ("measure", "paper", "lcmflow"),
        [
            (r"rho(\|R\|)", 0.9008, f"{convergence_radii(CHANNEL, 1).scale:.4f}"),
            (r"rho(\|R\|^1.5)", 0.6875, f"{radii.scale:.4f}"),
            ("rho(R), which Theorem 4.5 asks for", "", f"{radii.location:.4f}"),
            ("sweeps to 1e-5", "", printed.iterations),
            ("largest gap to the exact parameters", "", f"{largest_gap(printed.law, exact):.0e}"),
            ("delta, with the noise left in", "the bits: 1, 1, 1", _listed(printed.law.delta)),
            ("delta, with the noise taken off", "", _listed(denoised.law.delta)),
        ],
    )

    titles = ("change in one sweep", "distance to the exact solution", "user 2")
    with report.plot("cdma", *titles) as (change, distance, user):
        sweeps = np.arange(1, len(printed.history) + 1)
        for name in PARAMETERS:
            path = trajectory(printed.history, name)
            change.plot(sweeps[1:], np.linalg.norm(np.diff(path, axis=0), axis=1), label=name)
            user.plot(sweeps, path[:, 1])
        plot_distances(distance, printed.history, exact)
        change.set_xlabel("sweep")
        user.set_xlabel("sweep")


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.3f}" for value in values)
