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
        # NumPy reduces short rows slowly, unless the columns are what is contiguous.
        counts = np.asfortranarray(counts)
        activity = self.activity(memory, idle, tick)
        self._age(memory, idle, tick)
        delta = memory[:, _DELTA].astype(np.float64)
        gamma = np.maximum(
            (memory[:, _MOMENT] / _MOMENT_OF_STANDARD) ** 2 + 0.01 * delta, self.quantum / 2
        )
        so_far = _running_peaks(counts)
        scale, standing = self._scales(memory, so_far[:, :-1], delta + 5 * gamma, activity)
        for peak in (_OLD_PEAK, _PEAKS):
            memory[:, peak] = np.maximum(memory[:, peak], so_far[:, -1])
        has_traffic = counts > 0
        bins = has_traffic.sum(axis=1)
        self._learn_law(memory, counts, has_traffic, bins, gamma)
        kept = self._activity_kept
        memory[:, _ACTIVITY] *= kept ** (idle + 1)
        memory[:, _ACTIVITY] += (1 - kept) * (bins / counts.shape[1])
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
        shift = tick // per_slot - (tick - elapsed) // per_slot
        # Most rows were there a tick ago, and so move together. The rest move one by one.
        usual, peaks = int(tick % per_slot == 0), memory[:, _PEAKS:]
        others = (shift != usual).nonzero()[0]
        source = np.arange(self._slots + 1) - shift[others, np.newaxis]
        moved = peaks[others[:, np.newaxis], np.maximum(source, 0)] * (source >= 0)
        if usual:
            peaks[:, 1:] = peaks[:, :-1]
            peaks[:, 0] = 0
        peaks[others] = moved
        memory[:, _OLD_PEAK] *= 0.5 ** (elapsed / (2 * self.hops_per_window))

    def _scales(
        self, memory: Memory, within_hop: Floats, law: Floats, activity: Floats
    ) -> tuple[Floats, NDArray[np.intp]]:
        slots = np.asfortranarray(memory[:, _PEAKS:])
        window, recent = slots.max(axis=1), slots[:, : 1 + self._slots // 6].max(axis=1)
        old = memory[:, _OLD_PEAK]
        log_peaks = np.log(np.maximum(np.array([window, recent, old]), self.quantum))
        log_within = np.log(np.maximum(within_hop, self.quantum))
        log_scale = self.weights.law * np.log(law)[:, np.newaxis]
        for weight, log_peak in zip(self.weights, log_peaks[..., np.newaxis], strict=False):
            log_scale = log_scale + weight * np.maximum(log_peak, log_within)

        unknown = np.where(old == 0, Standing.NEW.value, Standing.IDLE.value)
        known = Standing.SPARSE.value + (activity >= self.min_active / 3)
        known += activity >= self.min_active
        is_idle = (window == 0)[:, np.newaxis] & (within_hop == 0)
        standing = np.where(is_idle, unknown[:, np.newaxis], known[:, np.newaxis])
        return np.exp(log_scale), standing

    def _learn_law(
        self,
        memory: Memory,
        counts: Floats,
        has_traffic: NDArray[np.bool_],
        bins: NDArray[np.int64],
        gamma: Floats,
    ) -> None:
        """Running means over the last two windows' worth of traffic, with outliers clipped."""
        delta, moment = memory[:, _DELTA, np.newaxis], memory[:, _MOMENT, np.newaxis]
        reach = np.where(memory[:, _SEEN] < _FEW_BINS, np.inf, gamma)[:, np.newaxis]
        seen = np.minimum(memory[:, _SEEN] + bins, 2 * self.bins_per_window)
        rate = has_traffic / np.maximum(seen, 1)[:, np.newaxis]
        delta += _row_sums(rate * np.minimum(np.maximum(counts - delta, -3 * reach), 3 * reach))
        root = np.sqrt(np.minimum(np.abs(counts - delta), 30 * reach))
        moment += _row_sums(rate * (root - moment))
        memory[:, _SEEN] = seen


def _running_peaks(counts: Floats) -> Floats:
    """The largest count before each bin, and in a last column the largest of all."""
    peaks = np.zeros((len(counts), counts.shape[1] + 1), order="F")
    np.maximum.accumulate(counts, axis=1, out=peaks[:, 1:])
    return peaks


def _row_sums(terms: Floats) -> Floats:
    """Over contiguous rows, so that the order of additions never depends on how many there are."""
    sums: Floats = np.ascontiguousarray(terms).sum(axis=1, keepdims=True)
    return sums
