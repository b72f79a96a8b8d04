"""Quantiles of the standard laws, on a grid of alpha and beta.

tools/make_quantile_table.py writes the table. Run it again after changing the grid or the levels.
"""

from importlib.resources import files

import numpy as np

from lcm_kernel.arrays import Floats

FILE_NAME = "quantile_table.npy"

# Quantiles change fastest at small alpha, so that is where the grid is finest.
ALPHAS = np.geomspace(0.3, 2, 41)
BETAS = np.linspace(0, 1, 21)
LEVELS = np.array([0.03, 0.06, 0.12, 0.25, 0.35, 0.5, 0.65, 0.75, 0.88, 0.94, 0.97])


def load_table() -> Floats:
    """The quantiles for gamma = 1 and delta = 0, indexed by level, alpha and beta."""
    with files("lcm_kernel.stable").joinpath(FILE_NAME).open("rb") as file:
        return np.asarray(np.load(file), dtype=np.float64)
