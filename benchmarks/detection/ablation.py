"""What each part of the score contributes, and whether the network's posteriors would add any."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from benchmarks.detection.series import Series
from lcm_kernel import Stable, fit
from lcm_kernel.scoring.baseline import Baseline, Standing, Weights
from lcm_kernel.scoring.pool import pool_of_bins
from transforms.scoring.calibrate import HALF_LIFE, SETTLING

PARTS = {
    "the slow stable law alone": Weights(0, 0, 0, 1),
    "the window's peak alone": Weights(1, 0, 0, 0),
    "the law and the window's peak": Weights(0.9, 0, 0, 0.1),
    "and the recent peak": Weights(0.75, 0.15, 0, 0.1),
    "and the old peak: the whole scale": Weights(),
}


def scales_and_tails(series: Series, baseline: Baseline, weights: Weights, *, pooled: bool = True):
    baseline, counts = replace(baseline, weights=weights), series.counts
    memory, pool = baseline.blank(len(counts)), pool_of_bins(len(Standing))
    scales, tails, idle = np.ones_like(counts), np.ones_like(counts), np.zeros(len(counts), int)
    hops = series.times // series.grid.hop
    for tick, bins in enumerate(np.split(np.arange(len(hops)), np.flatnonzero(np.diff(hops)) + 1)):
        found = baseline.advance(memory, idle, tick, counts[:, bins])
        ratio = counts[:, bins] / found.scale
        scales[:, bins], tails[:, bins] = found.scale, pool.tail(found.standing, ratio)
        if pooled and tick >= SETTLING * baseline.hops_per_window:
            scored = (ratio > 0) | (found.standing == Standing.ACTIVE)
            kept = 0.5 ** (1 / (HALF_LIFE * baseline.hops_per_window))
            pool = pool.learned(found.standing[scored], ratio[scored], kept)
    return scales, tails


def network_scores(series: Series, posteriors: pa.Table, shipped: np.ndarray) -> dict:
    """Each bin is scored by the last window that ended before it."""
    spread = {
        name: series.spread(posteriors, "window_end", name, np.nan)
        for name in ("alpha", "beta", "gamma", "delta", "mismatch")
    }
    ends = np.flatnonzero(~np.isnan(spread["alpha"]).all(axis=0))
    ends = ends[ends >= series.window]
    latest = np.maximum(np.searchsorted(ends, np.arange(len(series.times)), "right") - 1, 0)
    alpha, beta, gamma, delta, mismatch = (values[:, ends] for values in spread.values())
    direct = np.stack(
        [
            fit(
                series.counts[:, end - series.window : end], alpha=np.nanmax(alpha[:, n])
            ).parameters
            for n, end in enumerate(ends)
        ],
        axis=-1,
    )

    def by_law(law: Stable):
        return lambda counts: -np.nan_to_num(law[:, latest].logsf(counts), neginf=-1e300)

    posterior = Stable(alpha, beta, gamma, delta)
    blend = np.sqrt(shipped * np.nan_to_num(posterior.isf(1e-2)[:, latest], nan=1).clip(1))
    return {
        "direct fit": by_law(Stable(*direct)),
        "posterior": by_law(posterior),
        "posterior, widened by the mismatch": by_law(
            Stable(alpha, beta, gamma + np.abs(mismatch * delta), delta)
        ),
        "lcmflow's score": lambda counts: counts / shipped,
        "lcmflow's score, blended with the posterior": lambda counts: counts / blend,
    }
