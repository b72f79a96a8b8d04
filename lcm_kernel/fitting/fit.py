"""The one entry to every way of fitting a stable law."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Floats
from lcm_kernel.errors import AccuracyWarning
from lcm_kernel.fitting.estimator import MIN_SAMPLES, Estimator, Method
from lcm_kernel.fitting.fitted import Fit
from lcm_kernel.fitting.rows import as_rows
from lcm_kernel.stable.tables.axes import MIN_ALPHA

_MANY_ZEROS = 0.2


def fit(
    samples: ArrayLike,
    method: Method = "quantile",
    *,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    axis: int = -1,
) -> Fit:
    """Fit one law to each row of a (hosts, n) array, or a single law to n samples.

    No row affects another. NaN and infinity count as missing. A row with fewer than five values
    gives an unknown law (all NaN), and a constant one a point mass. The result is a `Stable` that
    also has `.stderr`, `.converged` and `.at_edge`. A doubtful fit gives an `AccuracyWarning`.

    Args:
        method: "quantile" is robust and very fast. "ml", maximum likelihood, is more precise; it
            falls back on quantiles for a row of under 20 values, or with over a fifth tied.
        alpha: Hold the tail exponent at this value, or at one for each row. Else it is found
            between 0.3 and 2.
        beta: Hold the skew likewise.
        axis: The axis along which one law's samples lie: 0 for the columns of a DataFrame.

    >>> from lcm_kernel import Stable
    >>> law = fit(Stable(1.5, 0.5).rvs(2_000, random_state=0), "ml")
    >>> print(f"{law.alpha:.1f} +- {law.stderr.alpha:.2f}, {law.converged}")
    1.5 +- 0.03, True
    """
    if method not in ("quantile", "ml"):
        raise ValueError(f"method must be 'quantile' or 'ml', got {method!r}")
    rows = as_rows(samples, axis)
    alphas = _as_held("alpha", alpha, len(rows), MIN_ALPHA, 2)
    betas = _as_held("beta", beta, len(rows), -1, 1)
    law = Fit(rows, Estimator(method, alphas, betas), single=np.ndim(samples) == 1)
    for doubt in _doubts(law, rows, is_alpha_free=alpha is None):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return law


def _doubts(law: Fit, rows: Floats, *, is_alpha_free: bool) -> Iterator[str]:
    is_unknown = np.isnan(law.alpha)
    if rows.size and is_unknown.all():
        hint = ". If each column is a series, pass axis=0" if len(rows) > rows.shape[1] else ""
        yield f"every law is NaN, since no row has {MIN_SAMPLES} values to fit{hint}"
    lowest, highest = (np.reshape(end, (-1, 1)) for end in law.support())
    troubles = {
        f"ended at alpha = {MIN_ALPHA}, the lowest that is tried: the tails may be heavier": (
            is_alpha_free & (law.alpha <= MIN_ALPHA)
        ),
        "did not converge": ~law.converged & ~is_unknown,
        "leave values outside the law's support: do not hold beta at 1 or -1 for them": (
            ((rows < lowest) | (rows > highest)).any(axis=1)
        ),
        "are of values that are often 0, which no stable law describes: see fit_zero_inflated": (
            ((rows == 0).sum(axis=1) > _MANY_ZEROS * law.count) & (law.gamma > 0)
        ),
    }
    for trouble, found in troubles.items():
        if np.any(found):
            where = f"{np.sum(found)} of {len(rows)} fits, first that of row {np.argmax(found)},"
            yield f"{where} {trouble}"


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
