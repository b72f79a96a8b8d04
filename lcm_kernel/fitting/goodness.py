"""How well laws describe samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lcm_kernel.arrays import Floats
from lcm_kernel.fitting.rows import as_rows, by_length
from lcm_kernel.stable.law import Stable, require_stable


@dataclass(frozen=True)
class Goodness:
    """Smaller is better. Both are NaN for an unknown law, or a row without values.

    Attributes:
        ks: The Kolmogorov-Smirnov distance: the largest gap between the law's cdf and the samples'.
        anderson_darling: The statistic A^2, which weighs the tails more. It is infinite if a
            sample lies where the law has no tail left.
    """

    ks: Floats
    anderson_darling: Floats


def goodness_of_fit(law: Stable, samples: ArrayLike, *, axis: int = -1) -> Goodness:
    """For (hosts, n) or (n,) samples, as in `fit`, and one law or one for each row.

    >>> round(float(goodness_of_fit(Stable(1), [-1, 0, 1]).ks), 6)
    0.25
    """
    require_stable(law)
    rows = as_rows(samples, axis)
    if law.shape not in ((), (len(rows),)):
        raise ValueError(f"expected one law or {len(rows)}, got shape {law.shape}")
    ks, anderson_darling = np.full((2, len(rows)), np.nan)
    for index, ordered in by_length(rows, 1):
        own = law[index, np.newaxis] if law.shape else law
        count = ordered.shape[1]
        rank = np.arange(count)
        log_cdf, log_sf = own.logcdf(ordered), own.logsf(ordered)
        at = np.exp(log_cdf)
        just_below = np.where((own.gamma == 0) & (ordered == own.delta), 0, at)
        ks[index] = np.maximum((rank + 1) / count - at, just_below - rank / count).max(axis=1)
        weighted = (2 * rank + 1) * (log_cdf + log_sf[:, ::-1])
        anderson_darling[index] = -count - weighted.mean(axis=1)
    single = 0 if np.ndim(samples) == 1 else slice(None)
    return Goodness(ks[single], anderson_darling[single])
