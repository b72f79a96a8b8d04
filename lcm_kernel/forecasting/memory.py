"""What a series is usually like, beyond its window, and what it is like at this hour of the day.

Every size is the natural logarithm of a count. The memory follows the window in bounded steps, so
an attack that has left the window has left little behind.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats, Ints
from lcm_kernel.forecasting.window import Q10, Q50, Q90, Q99, WindowSummary

HALF_LIFE = 4
"""Of the usual values, in windows."""

DAY_KEPT = 0.75
"""The share of an hour's past that outlasts each further day of the same kind."""

_MOST_STEP = 1.0  # a window counts as at most e times as spread as usual, or as high
_FULL_SAMPLE = 30  # a window with fewer bins of traffic counts for less
_DRIFT_HALF_LIFE = 0.25  # in windows
_GAPS = ((Q10, Q50), (Q50, Q90), (Q90, Q99))

USUAL = np.dtype(
    [
        ("weight", "f4"),  # of the windows behind `gaps`
        ("gaps", "f4", 3),  # between the quantiles 0.1, 0.5, 0.9 and 0.99
        ("median", "f4"),
        ("median_weight", "f4"),  # starts again after a lasting change
        ("ceiling", "f4"),  # the peak, which rises and falls slowly
        ("share", "f4"),  # of bins with traffic
        ("drift", "f4"),  # how far recent hops ran above their hour of earlier days
        # The bins with traffic in the current hour: their number, sum of sizes and largest size.
        ("hour_bins", "f4"),
        ("hour_total", "f4"),
        ("hour_peak", "f4"),
    ]
)
"""One series' memory. All zeros is one that knows nothing."""

Usual = NDArray[np.void]


class Hour(NamedTuple):
    """Each series in one hour of earlier working days, or of earlier weekends."""

    days: Floats  # on which the series was known, each counted less with age
    busy_days: Floats  # the same, each counted by its share of bins with traffic
    size: Floats  # the mean
    peak: Floats  # the mean of each day's largest

    @property
    def share(self) -> Floats:
        """Of bins with traffic."""
        return np.minimum(self.busy_days / np.maximum(self.days, 1), 1)

    def with_day(self, usual: Usual, bins: int) -> "Hour":
        """With the hour that has just ended, which had so many bins."""
        share = usual["hour_bins"] / bins
        busy_days = DAY_KEPT * self.busy_days + share
        step = share / np.maximum(busy_days, 1e-9)
        size = usual["hour_total"] / np.maximum(usual["hour_bins"], 1)
        return Hour(
            DAY_KEPT * self.days + 1,
            busy_days,
            self.size + step * (size - self.size),
            self.peak + step * (usual["hour_peak"] - self.peak),
        )


def gaps_of(sizes: Floats) -> Floats:
    return np.array([sizes[:, high] - sizes[:, low] for low, high in _GAPS]).T


def age(usual: Usual, windows: Floats) -> None:
    """Let so many windows pass without traffic, in place."""
    if windows.any():
        kept = 0.5 ** (windows / HALF_LIFE)
        for field in ("weight", "median_weight", "share"):
            usual[field] *= kept


def follow_window(usual: Usual, window: WindowSummary, hops_per_window: int) -> None:
    """Move on by one hop, in place. Every series must have traffic in the window."""
    kept = 0.5 ** (1 / (HALF_LIFE * hops_per_window))
    sample = np.minimum(window.busy_bins / _FULL_SAMPLE, 1)
    # Until it has seen half a window, a memory is too rough to judge what it should learn.
    most = np.where(usual["weight"] > hops_per_window / 2, _MOST_STEP, np.inf)
    is_new = usual["weight"] == 0

    gaps, median = gaps_of(window.sizes), window.sizes[:, Q50]
    usual["weight"] = kept * usual["weight"] + sample
    step = np.clip(gaps - usual["gaps"], -most[:, np.newaxis], most[:, np.newaxis])
    usual["gaps"] += (sample / usual["weight"])[:, np.newaxis] * step

    spread = np.minimum(gaps[:, :2].sum(axis=1), usual["gaps"][:, :2].sum(axis=1))
    has_moved = np.abs(median - usual["median"]) > spread + window.busy_bins**-0.5
    usual["median_weight"] = np.where(has_moved, 0, kept * usual["median_weight"]) + sample
    usual["median"] += sample / usual["median_weight"] * (median - usual["median"])

    highest = usual["ceiling"] + most / hops_per_window
    usual["ceiling"] = np.maximum(np.minimum(window.peak, highest), usual["ceiling"] + np.log(kept))
    usual["share"] += np.where(is_new, 1, 1 - kept) * (window.share - usual["share"])


def note_hop(usual: Usual, counts: Ints, hour: Hour, hops_per_window: int) -> None:
    """Add one hop's (series, bins) counts to the current hour, in place."""
    sizes, busy = np.log(np.maximum(counts, 1)), np.count_nonzero(counts, axis=1)
    total = sizes.sum(axis=1)
    usual["hour_bins"] += busy
    usual["hour_total"] += total
    usual["hour_peak"] = np.maximum(usual["hour_peak"], sizes.max(axis=1))
    rate = (1 - 0.5 ** (1 / (_DRIFT_HALF_LIFE * hops_per_window))) * busy / counts.shape[1]
    drift = total / np.maximum(busy, 1) - hour.size
    usual["drift"] += (hour.busy_days > 0) * rate * (drift - usual["drift"])
