"""A first guess at each quantile, good to about three digits, by trilinear interpolation.

The table holds alpha u, for the x = centre + width sinh(u) that has a right tail of p <= 1/2.
In a heavy tail that is nearly -log p, whatever the law.
"""

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.tables import load
from lcm_kernel.stable.tables.axes import Axes

AXES = Axes(alpha_cells=38, beta_cells=18, u_cells=64)
"""Beta runs from -1 to 1, over twice its cells. The last axis is over the tail's `depth`."""

MAX_DEPTH = 3.75  # a tail of 5e-19


def depth(log_tail: Floats) -> Floats:
    """0 at the median, and slowly growing into the tail."""
    return np.asarray(np.log1p(np.log(0.5) - log_tail))


def log_tail_at(depth: Floats) -> Floats:
    return np.asarray(np.log(0.5) - np.expm1(depth))


def guess(log_tail: Floats, alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """For alpha from 0.3 to 2: u, and its derivative by the log of the tail."""
    table, deep = load("inverse"), depth(log_tail)
    per_depth = AXES.u_cells / MAX_DEPTH
    wanted = np.array([AXES.alpha(alpha), AXES.beta_cells + AXES.beta(beta), deep * per_depth])
    cell = np.clip(wanted.astype(np.intp), 0, np.array(table.shape)[:, np.newaxis] - 2)
    corners = np.asarray(np.ravel_multi_index(np.indices((2, 2, 2)), table.shape))
    values = table.take(corners[..., np.newaxis] + np.ravel_multi_index(cell, table.shape))
    *shares, along = wanted - cell
    for share in shares:
        values = values[0] + share * (values[1] - values[0])
    rise = (values[1] - values[0]) / alpha
    return values[0] / alpha + along * rise, -rise * per_depth * np.exp(-deep)
