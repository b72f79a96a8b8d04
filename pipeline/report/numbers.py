"""Numbers as short JSON."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from schemas.durations import EPOCH, millis

_LARGEST_WHOLE, _SMALLEST = 2**53, 1e-18


def brief(values: ArrayLike) -> list[float | None]:
    """Whole numbers stay exact, others keep at least four digits, and NaN is None."""
    exact = np.asarray(values, np.float64).ravel()
    size = np.clip(np.abs(exact), _SMALLEST, 1_000)
    scale = 10 ** (3 - np.floor(np.log10(size)))
    rounded = np.rint(exact * scale) / scale
    is_whole = (rounded == np.rint(rounded)) & (np.abs(rounded) < _LARGEST_WHOLE)
    numbers = rounded.astype(object)
    numbers[is_whole] = rounded[is_whole].astype(np.int64)
    numbers[~np.isfinite(rounded)] = None
    return list(numbers)


def time_of(moment: datetime) -> int:
    return millis(moment - EPOCH)
