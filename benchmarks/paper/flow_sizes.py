"""Section 5's law for a host's flow sizes: fitted to earlier flows, tested on later ones."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.paper.report import Report
from lcm_kernel import Stable, fit
from pipeline.inputs.readers.files import open_capture
from schemas.addresses import factorize
from schemas.flows import Flows

Cdf = Callable[[np.ndarray], np.ndarray]

METRICS = ("packets", "bytes")
LEAST_FLOWS, BINS = 500, 40


def stable(sizes: np.ndarray, **held: float) -> Stable:
    """The closer of two fits, since sizes are full of ties and either can fail on those."""
    unrounded = sizes + np.random.default_rng(0).uniform(-0.5, 0.5, len(sizes))
    fits = fit(sizes, "quantile", **held), fit(unrounded, "ml", **held)
    return min(fits, key=lambda law: distance(law.cdf, sizes))


def histogram(sizes: np.ndarray, spacing: Callable[..., np.ndarray]) -> Cdf:
    edges = spacing(sizes.min() - 0.5, sizes.max() + 0.5, BINS + 1)
    below = np.append(0, np.histogram(sizes, edges)[0].cumsum()) / len(sizes)
    return lambda x: np.interp(x, edges, below)


def empirical(sizes: np.ndarray) -> Cdf:
    ordered = np.sort(sizes)
    return lambda x: np.searchsorted(ordered, x, side="right") / len(ordered)


MODELS: dict[str, Callable[[np.ndarray], Cdf]] = {
    "Levy, 2 parameters": lambda sizes: stable(sizes, alpha=0.5, beta=1).cdf,
    "stable, 4 parameters": lambda sizes: stable(sizes).cdf,
    "40 equal bins": lambda sizes: histogram(sizes, np.linspace),
    "40 logarithmic bins": lambda sizes: histogram(sizes, np.geomspace),
    "every earlier flow": empirical,
}


def distance(cdf: Cdf, sizes: np.ndarray) -> float:
    """Kolmogorov-Smirnov's, with the law rounded to whole numbers, as sizes are."""
    values = np.unique(sizes)
    between = np.union1d(values - 0.5, values + 0.5)
    return np.abs(cdf(between) - empirical(sizes)(between)).max()


def halves(flows: Flows, metric: str) -> list[list[np.ndarray]]:
    """The earlier and the later half of each busy sender's flow sizes."""
    order = np.argsort(flows.end, kind="stable")
    sender, sizes = factorize(flows.src)[1][order], flows.counts(metric)[order].astype(float)
    busy = np.flatnonzero(np.bincount(sender) >= LEAST_FLOWS)
    return [np.array_split(sizes[sender == host], 2) for host in busy]


def run(report: Report, capture: Path) -> None:
    flows = Flows.concat([reading.flows for reading in open_capture(capture).read()])
    columns = []
    with report.plot(
        "flow-sizes", *(f"the busiest host's flows, in {m}" for m in METRICS)
    ) as panels:
        for metric, panel in zip(METRICS, panels, strict=True):
            hosts = halves(flows, metric)
            distances = np.array([_distances(*host) for host in hosts])  # host, model, half
            columns += list(np.median(distances, axis=0).T)
            _plot_tails(panel, *max(hosts, key=lambda host: len(host[0])))
            panel.set(xlabel=metric, ylabel="share of flows that are larger")
            alpha = np.median([stable(earlier).alpha for earlier, _ in hosts])
            print(f"{metric}: {len(hosts)} hosts, whose median fitted alpha is {alpha:.2f}\n")
    report.table(
        ("model", *(f"{metric}, {half}" for metric in METRICS for half in ("earlier", "later"))),
        [(name, *(f"{column[row]:.3f}" for column in columns)) for row, name in enumerate(MODELS)],
    )


def _distances(earlier: np.ndarray, later: np.ndarray) -> list[list[float]]:
    cdfs = [model(earlier) for model in MODELS.values()]
    return [[distance(cdf, earlier), distance(cdf, later)] for cdf in cdfs]


def _plot_tails(panel, earlier: np.ndarray, later: np.ndarray) -> None:
    x = np.unique(np.geomspace(later.min(), later.max(), 200).round()) - 0.5
    panel.loglog(x, 1 - empirical(later)(x), "k.", markersize=3, label="later flows")
    for name, model in MODELS.items():
        if model is not empirical:
            panel.loglog(x, 1 - model(earlier)(x), label=name)
    panel.set_ylim(0.3 / len(later), 1.5)
