"""What each series of counts has been like, in a fixed few numbers. It scores first, then learns.

The slow part is a stable law for the bins with traffic, from a running location and a fractional
moment. A bin is measured against a scale that blends that law with recent peaks, since real bursts
cluster and recur. A hop's median is measured against the slow law alone.

Peaks are learned at once. The slow law clips what it learns, so it follows a lasting change by at
most about a sixth per hop of the default window.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats

Memory = NDArray[np.float32]

ALPHA = 1.4
"""Of the slow laws. The pooled calibration corrects it wherever there are data."""

# A row of memory: these, then the peak of each slot of the window, newest first.
_ACTIVITY, _SEEN, _DELTA, _MOMENT, _OLD_PEAK, _PEAKS = range(6)

_MAX_SLOTS = 30
_MOMENT_OF_STANDARD = 1.1  # about E sqrt|X| for this alpha and beta = 1
_FEW_BINS = 12  # with less, a law is too rough to judge what it should learn


class Standing(IntEnum):
    """How well a series is known. Each standing is calibrated on its own."""

    NEW = 0
    IDLE = 1  # nothing within the window
    SPARSE = 2
    OCCASIONAL = 3
    ACTIVE = 4


class Weights(NamedTuple):
    """Of the scale's geometric mean. They sum to 1."""

    window_peak: float = 0.65
    recent_peak: float = 0.15
    old_peak: float = 0.1
    law: float = 0.1


class Comparison(NamedTuple):
    """As known before each bin; the law and the activity, before the hop."""

    scale: Floats  # (series, bins), like `standing`
    standing: NDArray[np.intp]
    delta: Floats
    gamma: Floats
    activity: Floats


@dataclass(frozen=True)
class Baseline:
    """Time is in ticks: hops that held data, so that nothing fades during a gap."""

    hops_per_window: int
    bins_per_window: int
    quantum: float  # the least count that means anything: a packet, or a small packet's bytes
    min_active: float = 0.3
    weights: Weights = Weights()  # noqa: RUF009

    @property
    def lifetime(self) -> int:
        """In ticks: a series that is idle for this long may be forgotten."""
        return 6 * self.hops_per_window

    def blank(self, series: int) -> Memory:
        return np.zeros((series, _PEAKS + self._slots + 1), np.float32)

    def activity(self, memory: Memory, idle: NDArray[np.int64], tick: int) -> Floats:
        """The share of recent bins with traffic, for series that have skipped `idle` ticks."""
        filled = max(1 - self._activity_kept**tick, 1e-9)  # of the average, early in a stream
        return memory[:, _ACTIVITY] * self._activity_kept**idle / filled

    def advance(
        self, memory: Memory, idle: NDArray[np.int64], tick: int, counts: Floats
    ) -> Comparison:
        """Compare one hop's (series, bins) counts with `memory`, and update that in place."""
        activity = self.activity(memory, idle, tick)
        self._age(memory, idle, tick)
        delta = memory[:, _DELTA].astype(np.float64)
        gamma = np.maximum(
            (memory[:, _MOMENT] / _MOMENT_OF_STANDARD) ** 2 + 0.01 * delta, self.quantum / 2
        )
        standing = Standing.SPARSE + np.digitize(activity, [self.min_active / 3, self.min_active])
        scale, standing = self._scales(memory, counts, delta + 5 * gamma, standing)
        memory[:, [_OLD_PEAK, _PEAKS]] = np.maximum(
            memory[:, [_OLD_PEAK, _PEAKS]], counts.max(axis=1, keepdims=True)
        )
        self._learn_law(memory, counts, gamma)
        kept = self._activity_kept
        memory[:, _ACTIVITY] *= kept ** (idle + 1)
        memory[:, _ACTIVITY] += (1 - kept) * (counts > 0).mean(axis=1)
        return Comparison(scale, standing, delta, gamma, activity)

    @cached_property
    def _ticks_per_slot(self) -> int:
        return math.ceil(self.hops_per_window / _MAX_SLOTS)

    @cached_property
    def _slots(self) -> int:
        return math.ceil(self.hops_per_window / self._ticks_per_slot)

    @cached_property
    def _activity_kept(self) -> float:
        return math.exp(-2 / self.hops_per_window)  # the mean age is that of a window's bins

    def _age(self, memory: Memory, idle: NDArray[np.int64], tick: int) -> None:
        elapsed, per_slot = idle + 1, self._ticks_per_slot
        source = (
            np.arange(self._slots + 1) - (tick // per_slot - (tick - elapsed) // per_slot)[:, None]
        )
        peaks = np.take_along_axis(memory[:, _PEAKS:], np.maximum(source, 0), axis=1)
        memory[:, _PEAKS:] = peaks * (source >= 0)
        memory[:, _OLD_PEAK] *= 0.5 ** (elapsed / (2 * self.hops_per_window))

    def _scales(
        self, memory: Memory, counts: Floats, law: Floats, standing: NDArray[np.intp]
    ) -> tuple[Floats, NDArray[np.intp]]:
        within_hop = np.zeros_like(counts)
        np.maximum.accumulate(counts[:, :-1], axis=1, out=within_hop[:, 1:])
        window = memory[:, _PEAKS:].max(axis=1, keepdims=True)
        recent = memory[:, _PEAKS : _PEAKS + 1 + self._slots // 6].max(axis=1, keepdims=True)
        old = memory[:, _OLD_PEAK, np.newaxis]
        log_within = np.log(np.maximum(within_hop, self.quantum))
        log_scale = self.weights.law * np.log(law)[:, np.newaxis]
        for weight, peak in zip(self.weights, (window, recent, old), strict=False):
            log_scale = log_scale + weight * np.maximum(
                np.log(np.maximum(peak, self.quantum)), log_within
            )

        unknown = np.where(old == 0, Standing.NEW, Standing.IDLE)
        is_idle = (window == 0) & (within_hop == 0)
        return np.exp(log_scale), np.where(is_idle, unknown, standing[:, np.newaxis])

    def _learn_law(self, memory: Memory, counts: Floats, gamma: Floats) -> None:
        """Running means over the last two windows' worth of traffic, with outliers clipped."""
        has_traffic, delta = counts > 0, memory[:, _DELTA]
        bins = has_traffic.sum(axis=1)
        reach = np.where(memory[:, _SEEN] < _FEW_BINS, np.inf, gamma)[:, np.newaxis]
        seen = np.minimum(memory[:, _SEEN] + bins, 2 * self.bins_per_window)
        rate = has_traffic / np.maximum(seen, 1)[:, np.newaxis]
        delta += (rate * np.clip(counts - delta[:, np.newaxis], -3 * reach, 3 * reach)).sum(axis=1)
        root = np.sqrt(np.minimum(np.abs(counts - delta[:, np.newaxis]), 30 * reach))
        memory[:, _MOMENT] += (rate * (root - memory[:, _MOMENT, np.newaxis])).sum(axis=1)
        memory[:, _SEEN] = seen
