"""Three numbers that sum up a set of quantiles: its spread, its tail weight and its lean.

The quantiles at `LEVELS` form five nested intervals around the median. Each summary averages over
several of them, which makes it less noisy than McCulloch's ratios of five quantiles.

Arrays here have levels along their first axis. Sums over levels are written out, because NumPy
picks its order of addition by an array's shape, and no row's fit may depend on its batch.
"""

from typing import NamedTuple

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.tables.quantiles import LEVELS

_MEDIAN = LEVELS.size // 2

# How a Cauchy law's intervals narrow, one to the next. The sample's range counts as its 1% to 99%.
_CAUCHY_WIDTHS = 1 / np.tan(np.pi * np.array([0.01, *LEVELS[:_MEDIAN]]))
_NARROWING = _CAUCHY_WIDTHS[1:] / _CAUCHY_WIDTHS[:-1]

_NEGLIGIBLE_WIDTH = 1e-200
_SHORTEST_ARM = 1e-9


class Intervals(NamedTuple):
    """How far each interval reaches below and above the median, widest first."""

    below: Floats
    above: Floats


class Summary(NamedTuple):
    """Only `log_spread` depends on the scale, and nothing depends on the location."""

    log_spread: Floats
    tail_weight: Floats
    lean: Floats


def intervals(quantiles: Floats) -> Intervals:
    middle = len(quantiles) // 2
    median = quantiles[middle]
    return Intervals(median - quantiles[:middle], quantiles[:middle:-1] - median)


def untied_intervals(quantiles: Floats) -> Intervals:
    """The intervals of quantiles that are flanked by a minimum and a different maximum.

    Where ties have closed an interval, the next wider one is narrowed to stand in for it.
    """
    below, above = intervals(quantiles)
    for wider, narrowing in enumerate(_NARROWING):
        closed = below[wider + 1] + above[wider + 1] < _NEGLIGIBLE_WIDTH
        for arm in below, above:
            np.copyto(arm[wider + 1], narrowing * arm[wider], where=closed)
    return Intervals(below[1:], above[1:])


def summarize(intervals: Intervals) -> Summary:
    below, above = intervals
    widths = below + above
    w03, w06, w12, w25, w35 = np.log(widths)
    shortest = _SHORTEST_ARM * widths
    r03, r06, r12, _, _ = np.log((above + shortest) / (below + shortest))
    return Summary(
        log_spread=(w12 + 2 * w25 + w35) / 4,
        tail_weight=(2 * w03 + 2 * w06 + w12) / 5 - (2 * w25 + w35) / 3,
        lean=(2 * r03 + 2 * r06 + r12) / 5,
    )
