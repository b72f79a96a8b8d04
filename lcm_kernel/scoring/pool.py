"""Turns ratios to baselines into probabilities, by how often all like series reach them.

This is what keeps the promise about false alarms on any traffic. Each pool begins as a stable
law, and beyond its data it keeps that law's tail.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats
from lcm_kernel.scoring.baseline import ALPHA
from lcm_kernel.scoring.rarity import Rarity
from lcm_kernel.stable.law import Stable

_PRIOR_WEIGHT = 3.0
_SCALE_IN_GAMMAS = 15.0  # a bin's scale lies near its law's 99th percentile
_NOTHING = 1e-40  # stands for zero, far below any first edge

Groups = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Pool:
    """Histograms of a log statistic, one for each group. The caller stores `counts`."""

    rarity: Rarity
    counts: Floats

    @cached_property
    def _log_tails(self) -> Floats:
        return self.rarity.log_tails(self.counts)

    def tail(self, group: Groups, ratio: Floats) -> Floats:
        """The chance of at least this ratio: 1 for zero, and never 0."""
        return np.exp(self.rarity.log_tail(self._log_tails, group, _log(ratio)))

    def ratio_at(self, tail: float) -> Floats:
        """For each group."""
        return np.exp(self.rarity.value_at(self._log_tails, np.log(tail)))

    def record(self) -> Floats:
        """For each group, about the largest ratio that it remembers, or would among a thousand."""
        tails = -np.log(np.maximum(self.counts.sum(axis=1), 1_000))
        return np.exp(self.rarity.value_at(self._log_tails, tails))

    def borrowing(self, groups: slice, lenders: slice, values: float) -> "Pool":
        """Just `groups`, which have few values of their own, with so many like the lenders'."""
        lent = self.counts[lenders]
        borrowed = lent * values / np.maximum(lent.sum(axis=1, keepdims=True), values)
        return Pool(self.rarity, self.counts[groups] + borrowed)

    def learned(self, group: Groups, ratio: Floats, kept: float) -> "Pool":
        """With these ratios added, and the share `kept` of what was there."""
        added = self.rarity.count(len(self.counts), group, _log(ratio))
        return Pool(self.rarity, kept * self.counts + added)


def pool_of_bins(groups: int, counts: Floats | None = None) -> Pool:
    """Of count / scale. Fine steps, since many series come close to their peak and few pass it."""
    return _pool(_rarity(-5, 9, 0.025, _SCALE_IN_GAMMAS), groups, counts)


def pool_of_levels(groups: int, counts: Floats | None = None) -> Pool:
    """Of (median - delta) / gamma."""
    return _pool(_rarity(-3, 12, 0.125, 1.0), groups, counts)


def pool_of_sizes(groups: int, counts: Floats | None = None) -> Pool:
    """Of the counts themselves."""
    return _pool(_rarity(0, 36, 0.25, 1.0), groups, counts)


def _pool(rarity: Rarity, groups: int, counts: Floats | None) -> Pool:
    return Pool(rarity, np.zeros((groups, len(rarity.edges))) if counts is None else counts)


@cache
def _rarity(low: float, high: float, step: float, unit: float) -> Rarity:
    edges = np.arange(low, high, step)
    return Rarity(edges, Stable(ALPHA, 1).logsf(unit * np.exp(edges)), _PRIOR_WEIGHT)


def _log(ratio: Floats) -> Floats:
    return np.log(np.maximum(ratio, _NOTHING, dtype=np.float64))
