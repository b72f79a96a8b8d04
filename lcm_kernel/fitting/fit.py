"""The one entry to every way of fitting a stable law."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Floats
from lcm_kernel.fitting.maximum_likelihood import has_likelihood_peak, maximize_likelihood
from lcm_kernel.fitting.quantile_fit import fit_quantiles, sample_quantiles
from lcm_kernel.fitting.rows import as_rows, by_length
from lcm_kernel.stable.law import Stable
from lcm_kernel.stable.tables.axes import MIN_ALPHA

MIN_SAMPLES = 5


def fit(
    samples: ArrayLike,
    method: Literal["quantile", "ml"] = "quantile",
    *,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
) -> Stable:
    """Fit one law to each row of a (hosts, n) array, or a single law to n samples.

    No row affects another. NaN and infinity count as missing. A row with fewer than five values
    gives an unknown law (all NaN), and a constant one a point mass.

    Args:
        method: "quantile" is robust and very fast. "ml", maximum likelihood, is more precise; it
            falls back on quantiles for a row of under 20 values, or with over a fifth tied.
        alpha: Hold the tail exponent at this value, or at one for each row. Else it is found
            between 0.3 and 2.
        beta: Hold the skew likewise.
    """
    if method not in ("quantile", "ml"):
        raise ValueError(f"method must be 'quantile' or 'ml', got {method!r}")
    rows = as_rows(samples)
    alphas = _as_held("alpha", alpha, len(rows), MIN_ALPHA, 2)
    betas = _as_held("beta", beta, len(rows), -1, 1)

    parameters = np.full((4, len(rows)), np.nan)
    for index, ordered in by_length(rows, MIN_SAMPLES):
        held_alpha, held_beta = (None if held is None else held[index] for held in (alphas, betas))
        law = fit_quantiles(sample_quantiles(ordered), alpha=held_alpha, beta=held_beta)
        parameters[:, index] = law.parameters
        if method == "ml":
            regular = has_likelihood_peak(ordered)
            best = maximize_likelihood(
                ordered[regular],
                law[regular],
                hold_alpha=alpha is not None,
                hold_beta=beta is not None,
            )
            parameters[:, index[regular]] = best.parameters
    return Stable(*(parameters[:, 0] if np.ndim(samples) == 1 else parameters))


def _as_held(
    name: str, value: ArrayLike | None, rows: int, low: float, high: float
) -> Floats | None:
    if value is None:
        return None
    held = np.asarray(value, dtype=np.float64)
    if held.shape not in ((), (1,), (rows,)):
        raise ValueError(f"a held {name} must be one value or {rows}, got shape {held.shape}")
    outside = ~((held >= low) & (held <= high))
    if outside.any():
        raise ValueError(f"a held {name} must be in [{low}, {high}], got {held[outside][0]}")
    return np.broadcast_to(held, rows)
