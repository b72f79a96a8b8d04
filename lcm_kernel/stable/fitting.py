"""The one entry to every way of fitting a stable law."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.quantile_fit import fit_quantiles, sample_quantiles


def fit(
    samples: ArrayLike, method: Literal["quantile"] = "quantile", *, alpha: ArrayLike | None = None
) -> Stable:
    """Fit one law to each row of a (hosts, n) array, or a single law to n samples.

    `alpha`, one value or one for each row, holds the tail exponent fixed.
    """
    if method != "quantile":
        raise ValueError(f"method must be 'quantile', got {method!r}")
    samples = np.asarray(samples)
    if samples.ndim == 1:
        return fit(samples[np.newaxis], method, alpha=alpha)[0]
    return fit_quantiles(sample_quantiles(samples), alpha=alpha)
