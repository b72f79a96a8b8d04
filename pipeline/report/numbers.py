"""Numbers as short JSON."""

import math
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from schemas.durations import EPOCH, millis


def brief(values: ArrayLike) -> list[float | None]:
    """Whole numbers stay exact, others keep at least three digits, and NaN is None."""
    return [_brief(value) for value in np.asarray(values, np.float64).ravel().tolist()]


def time_of(moment: datetime) -> int:
    return millis(moment - EPOCH)


def _brief(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return round(value) if abs(value) >= 1_000 or value.is_integer() else float(f"{value:.4g}")
