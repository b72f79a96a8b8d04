"""Further starts for the search of the likelihood, for the rows that may have a higher peak.

A point is a row of alpha, beta, the log of the density's width, and its centre. Each function takes
the ordered samples and the best points so far. It gives the rows to try again, and their starts.
"""

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.tables import inverse

Starts = tuple[NDArray[np.intp], Floats]
Flags = NDArray[np.bool_]

_SKEWED_BETA = 0.9


def at_densest(ordered: Floats, point: Floats, converged: Flags, hold_beta: bool) -> Starts:
    """A spike belongs on the shortest stretch that holds a tenth of the samples."""
    rows = np.flatnonzero(_is_spiky(ordered, point))
    samples, start, span = ordered[rows], point[rows], max(ordered.shape[1] // 10, 4)
    lengths = samples[:, span:] - samples[:, :-span]
    start[:, 3] = samples[np.arange(len(rows)), lengths.argmin(axis=1) + span // 2]
    if not hold_beta:
        start[:, 1] = np.clip(start[:, 1], -_SKEWED_BETA, _SKEWED_BETA)
    return rows, start


def at_short_tail(ordered: Floats, point: Floats, converged: Flags, hold_beta: bool) -> Starts:
    """Fully skewed, with the outermost sample inside the short tail."""
    rows = np.flatnonzero((np.abs(point[:, 1]) > _SKEWED_BETA) | _is_spiky(ordered, point))
    start, side = point[rows], np.copysign(1, point[rows, 1])
    log_tail = np.full(len(rows), -np.log(ordered.shape[1] + 1))
    u, _ = inverse.guess(log_tail, start[:, 0], np.full(len(rows), -1.0))
    outermost = np.where(side > 0, ordered[rows, 0], ordered[rows, -1])
    start[:, 3] = outermost + side * np.exp(start[:, 2]) * np.sinh(u)
    if not hold_beta:
        start[:, 1] = side
    return rows, start


def afresh(ordered: Floats, point: Floats, converged: Flags, hold_beta: bool) -> Starts:
    """A search that stalled goes on from where it is, without the curvature that misled it."""
    rows = np.flatnonzero(~converged)
    return rows, point[rows]


def _is_spiky(ordered: Floats, point: Floats) -> Flags:
    """The fewer the samples, the wider a spike can be and still fall between their clusters."""
    return np.asarray(point[:, 0] < 0.5 + 4 / np.sqrt(ordered.shape[1]))
