"""What a window says of each series, from its bins with traffic alone: most bins have none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.arrays import Floats, Ints
from lcm_kernel.fitting.quantile_fit import QUANTILE_LEVELS, quantiles_by_rank

SIZE_LEVELS = np.array([0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99])
"""The quantiles that describe the bins with traffic."""

Q01, Q10, Q25, Q50, Q75, Q90, Q97, Q99 = range(len(SIZE_LEVELS))

# Bursts cluster, so a bin's weight is the sum of two that halve: (share, half-life in windows).
_RECENCY = ((0.8, 0.08), (0.2, 1.0))
_FULL_WEIGHT = 1 << 20  # whole numbers add up exactly, so no series' result depends on another


class WindowSummary(NamedTuple):
    """A row for each series. Sizes are natural logarithms of counts."""

    busy_bins: Ints
    share: Floats  # of the window's bins, gaps left out, that have traffic
    recent_share: Floats  # the same, by weight
    last_share: Floats  # the same, in the last hop
    sizes: Floats  # (series, SIZE_LEVELS), by weight; zeros for a silent series
    last_size: Floats  # the mean in the last hop, or the median size if that was silent
    peak: Floats


class SortedWindow:
    """The bins with traffic of `series` series, in order of count within each."""

    def __init__(self, series: int, row: Ints, age: Ints, count: Ints, bins_by_age: Ints) -> None:
        """An age is in hops, from 0 for the newest. `bins_by_age` counts all bins but gaps."""
        self._bins_by_age, self._bins = bins_by_age, int(bins_by_age.sum())
        self._row, self._count, self._age = _sorted(row, count, age)
        self._busy = np.bincount(row, minlength=series)
        self._end = self._busy.cumsum()
        self._start = self._end - self._busy

    def summary(self) -> WindowSummary:
        series, rows = len(self._busy), self._busy.nonzero()[0]
        sizes, (recent_share, peak) = np.zeros((series, len(SIZE_LEVELS))), np.zeros((2, series))
        if len(rows):
            sizes[rows], recent_share[rows] = self._by_weight(self._start[rows], self._end[rows])
            peak[rows] = np.log(self._count[self._end[rows] - 1])

        last_age = int((self._bins_by_age > 0).argmax())
        last = (self._age == last_age).nonzero()[0]
        busy_last = np.bincount(self._row[last], minlength=series)
        total = np.bincount(self._row[last], np.log(self._count[last]), minlength=series)
        last_size = np.where(busy_last > 0, total / np.maximum(busy_last, 1), sizes[:, Q50])
        last_share = busy_last / max(self._bins_by_age[last_age], 1)
        share = self._busy / max(self._bins, 1)
        return WindowSummary(self._busy, share, recent_share, last_share, sizes, last_size, peak)

    def plain_quantiles(self, rows: Ints) -> Floats:
        """What `sample_quantiles` gives for these series' bins, the silent ones included."""
        if not len(rows):
            return np.empty((0, len(QUANTILE_LEVELS)))
        silent, end = (self._bins - self._busy[rows])[:, np.newaxis], self._end[rows, np.newaxis]

        def count_of_rank(ranks: NDArray[np.intp]) -> Ints:
            counts = self._count.take(end - self._bins + ranks, mode="clip")
            return np.where(ranks < silent, 0, counts)

        return quantiles_by_rank(count_of_rank, self._bins)

    def _by_weight(self, start: Ints, end: Ints) -> tuple[Floats, Floats]:
        """The log quantiles and the share of the weight, for series that have traffic."""
        by_age = _weights(len(self._bins_by_age))
        half = by_age[self._age]
        # A bin stands at the middle of its weight, which is twice `half`.
        middle = 2 * half.cumsum() - half
        before = (middle[start] - half[start])[:, np.newaxis]
        total = (middle[end - 1] + half[end - 1])[:, np.newaxis] - before
        target = before + (SIZE_LEVELS * total).astype(np.int64)
        # Most series have a single bin, which needs no search.
        above, several = start[:, np.newaxis].repeat(len(SIZE_LEVELS), 1), end - start > 1
        above[several] = middle.searchsorted(target[several])
        low = np.maximum(above - 1, start[:, np.newaxis])
        high = np.minimum(above, end[:, np.newaxis] - 1)
        across = (target - middle[low]) / np.maximum(middle[high] - middle[low], 1)
        low_size, high_size = np.log(self._count[low]), np.log(self._count[high])
        share = total[:, 0] / (2 * by_age @ self._bins_by_age)
        return low_size + across * (high_size - low_size), share


def _weights(hops: int) -> Ints:
    age = np.arange(hops) / hops
    weight = sum(share * 0.5 ** (age / half_life) for share, half_life in _RECENCY)
    return np.asarray(weight * _FULL_WEIGHT).astype(np.int64)


def _sorted(row: Ints, count: Ints, age: Ints) -> tuple[Ints, Ints, Ints]:
    row_bits, count_bits, age_bits = (int(c.max(initial=0)).bit_length() for c in (row, count, age))
    if row_bits + count_bits + age_bits > 63:
        order = np.lexsort((age, count, row))
        return row[order], count[order], age[order]
    # One number for each bin sorts ten times as fast as three columns.
    packed = row << count_bits
    packed |= count
    packed <<= age_bits
    packed |= age
    packed.sort()
    age = packed & (1 << age_bits) - 1
    packed >>= age_bits
    return packed >> count_bits, packed & (1 << count_bits) - 1, age
