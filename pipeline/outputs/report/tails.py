"""How often a count is exceeded: in a host's data, under its laws, and under a Gaussian."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lcm_kernel import Stable
from pipeline.outputs.report.numbers import brief
from schemas.arrays import Floats

_RARE = 0.01
_CURVE_POINTS, _DATA_STEPS = 40, np.linspace(0, 1, 70)
_SKIPPED = 0.05  # of the bins with traffic: the smallest would stretch the axis
_BEYOND_DATA = 4.0  # curves reach this many times the largest count


def typical_and_rare(posteriors: pa.Table) -> Floats:
    """Each law's median, and the count that one bin in a hundred should exceed."""
    return np.maximum(laws_in(posteriors).isf(np.array([[0.5], [_RARE]])), 0)


def tails(posteriors: pa.Table, samples: Sequence[Floats]) -> list[dict[str, Any] | None]:
    """For each law and its sample of counts. None where those hold no traffic."""
    rows = [row for row, sample in enumerate(samples) if sample.any()]
    found: list[dict[str, Any] | None] = [None] * len(samples)
    if not rows:
        return found
    # All laws go at once, since a call costs more than its points.
    busy = [np.sort(samples[row][samples[row] > 0]) for row in rows]
    least, most = np.array([(one[int(_SKIPPED * len(one))], one[-1]) for one in busy]).T
    counts = np.geomspace(0.9 * least, _BEYOND_DATA * most, _CURVE_POINTS)
    chosen = posteriors.take(rows)
    curves = np.array([counts, laws_in(chosen).sf(counts), laws_in(chosen, "sent_").sf(counts)])
    by_host = brief(curves.transpose(2, 0, 1))
    for row, ordered, (count, law, own) in zip(rows, busy, by_host, strict=True):
        found[row] = {
            "bins": len(samples[row]),
            "mean": samples[row].mean(),
            "deviation": samples[row].std(),
            "data": _observed(ordered),
            "curves": {"count": count, "law": law, "own": own},
        }
    return found


def laws_in(posteriors: pa.Table, prefix: str = "") -> Stable:
    names = ("alpha", "beta", "gamma", "delta")
    return Stable(*(posteriors[prefix + name].to_numpy() for name in names))


def _observed(ordered: Floats) -> dict[str, Any]:
    """Counts, and how many bins reached each. The largest are all there, the rest thinned."""
    ranks = np.rint(len(ordered) ** _DATA_STEPS).astype(np.int64)
    counts = np.unique(ordered[-ranks])
    bins = len(ordered) - ordered.searchsorted(counts)
    return {"count": list(map(int, counts.tolist())), "bins": bins.tolist()}
