"""Other detectors, on the same window. Each maps counts to scores, from the bins before."""

import apache_beam as beam
import numpy as np
from apache_beam.ml.anomaly.detectors import IQR, RobustZScore, ZScore
from apache_beam.ml.anomaly.univariate import mad, mean, median, quantile, stdev
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.detection.series import Series, before, quantile_before, trailing_rank

BEAM = "Beam's "


def _over(excess: np.ndarray, spread: np.ndarray, if_none: float = 0.0) -> np.ndarray:
    return np.where(spread > 1e-9, excess / np.maximum(spread, 1e-9), if_none * (excess > 0))


def peers(series: Series) -> dict:
    counts, window = series.counts, series.window
    peak = before(trailing_rank(counts, window, window - 1))
    hop_start = np.searchsorted(series.times, series.times - series.times % series.grid.hop)
    padded = np.pad(counts, ((0, 0), (window, 0)))[:, :-1]
    average = sliding_window_view(padded, window, axis=1).mean(axis=2)
    deviation = np.array([sliding_window_view(row, window).std(axis=1, ddof=1) for row in padded])
    low, middle, high = (quantile_before(counts, window, level) for level in (0.25, 0.5, 0.75))
    # Beam takes each deviation from the median of its own time.
    typical = quantile_before(np.abs(counts - np.roll(middle, -1, axis=1)), window, 0.5)
    return {
        "ratio to the maximum, renewed each hop": lambda x: _over(x, peak[:, hop_start], 1e30),
        "ratio to the maximum, renewed each bin": lambda x: _over(x, peak, 1e30),
        "mean and deviation": lambda x: _over(x - average, deviation, 1e30),
        BEAM + "ZScore": lambda x: _over(np.abs(x - average), deviation),
        BEAM + "RobustZScore": lambda x: _over(0.6745 * np.abs(x - middle), typical),
        BEAM + "IQR": lambda x: _over(np.maximum(np.maximum(x - high, low - x), 0), high - low),
    }


def check_against_beam(series: Series, detectors: dict) -> None:
    """Beam's own classes are too slow for every bin, so hold the arrays to them on one host."""
    window, host = series.window, int(series.tested.sum(axis=1).argmax())

    def sliding_median():
        return median.MedianTracker(quantile.BufferedSlidingQuantileTracker(window, 0.5))

    originals = {
        "ZScore": ZScore(mean.IncSlidingMeanTracker(window), stdev.IncSlidingStdevTracker(window)),
        "RobustZScore": RobustZScore(mad.MadTracker(sliding_median(), sliding_median())),
        "IQR": IQR(quantile.BufferedSlidingQuantileTracker(window, 0.25)),
    }
    for name, original in originals.items():
        theirs = []
        for count in series.counts[host, : 5 * window]:
            theirs.append(original.score_one(beam.Row(x=float(count))))
            original.learn_one(beam.Row(x=float(count)))
        ours = detectors[BEAM + name](series.counts)[host, 3 * window : 5 * window]
        np.testing.assert_allclose(ours, theirs[3 * window :], rtol=1e-4, atol=1e-6, err_msg=name)
