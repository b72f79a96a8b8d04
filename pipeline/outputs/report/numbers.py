"""Numbers as short JSON."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_LARGEST_WHOLE, _SMALLEST = 2**53, 1e-18


def brief(values: ArrayLike) -> list[Any]:
    """As nested lists. Whole numbers stay exact, others keep four digits, and NaN is None."""
    exact = np.asarray(values, np.float64)
    size = np.minimum(np.maximum(np.abs(exact), _SMALLEST), 1_000)
    scale = 10 ** (3 - np.floor(np.log10(size)))
    rounded = np.rint(exact * scale) / scale
    is_whole = (rounded == np.rint(rounded)) & (np.abs(rounded) < _LARGEST_WHOLE)
    numbers = np.where(is_whole, rounded, 0).astype(np.int64).astype(object)
    numbers[~is_whole] = rounded[~is_whole]
    numbers[~np.isfinite(rounded)] = None
    return list(numbers.tolist())
