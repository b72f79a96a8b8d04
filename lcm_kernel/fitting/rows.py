"""Samples as rows, some of whose values may be missing."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lcm_kernel.arrays import Floats


def as_rows(samples: ArrayLike, axis: int) -> Floats:
    """A (hosts, n) copy, with NaN for whatever is masked or not finite. n runs along `axis`."""
    rows = np.ma.filled(np.ma.asarray(samples, dtype=np.float64), np.nan)
    if rows.ndim not in (1, 2):
        raise ValueError(f"samples must have shape (n,) or (hosts, n), got {rows.shape}")
    rows = np.moveaxis(rows, axis, -1)
    return np.atleast_2d(np.where(np.isfinite(rows), rows, np.nan))


def by_length(rows: Floats, at_least: int) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    """The rows that have equally many values: their indices, and those values in order."""
    ordered = np.sort(rows, axis=1)
    lengths = np.count_nonzero(~np.isnan(ordered), axis=1)
    for length in np.unique(lengths[lengths >= at_least]):
        index = np.flatnonzero(lengths == length)
        yield index, ordered[index, :length]
