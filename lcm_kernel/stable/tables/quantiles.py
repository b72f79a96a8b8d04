"""Quantiles of the standard laws, on a grid of alpha and beta."""

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.tables import load
from lcm_kernel.stable.tables.axes import MIN_ALPHA

# Quantiles change fastest at small alpha, so that is where the grid is finest.
ALPHAS = np.geomspace(MIN_ALPHA, 2, 41)
BETAS = np.linspace(0, 1, 21)
LEVELS = np.array([0.03, 0.06, 0.12, 0.25, 0.35, 0.5, 0.65, 0.75, 0.88, 0.94, 0.97])


def load_table() -> Floats:
    """The quantiles for gamma = 1 and delta = 0, indexed by level, alpha and beta."""
    return load("quantiles").astype(np.float64)
