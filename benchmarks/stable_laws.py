"""Accuracy and speed of `lcm_kernel`'s stable laws, beside SciPy's `levy_stable`."""

import itertools
import warnings
from functools import partial

import numpy as np
from scipy.stats import levy_stable

from benchmarks.scoreboard import Scoreboard, best_seconds
from lcm_kernel import AccuracyWarning, Stable, fit
from tests.support.high_precision import by_series
from tests.support.stable_laws import reference_rows

ML_TARGETS = {(0.8, 0.9): 0.045, (1.3, 0.7): 0.095, (1.7, 0.5): 0.10}


def accuracy(board: Scoreboard, name: str, x, alpha, beta, pdf, cdf, sf) -> None:
    for measure, truth in (("density", pdf), ("smaller tail", np.minimum(cdf, sf))):
        errors = []
        for law in (Stable(alpha, beta), Stable(alpha, beta).to_scipy()):
            value = (
                law.pdf(x) if measure == "density" else np.where(sf < cdf, law.sf(x), law.cdf(x))
            )
            errors.append(np.abs(value / truth - 1))
        ours, theirs = (np.mean(error <= 1e-4) for error in errors)
        figure = f"{ours:.1%} (worst {errors[0].max():.0e})"
        board.add(f"{measure} within 1e-4, {name}", figure, f"{theirs:.1%}", "99%", ours >= 0.99)


def exact_tails(board: Scoreboard, rows: np.ndarray) -> None:
    law = Stable(rows["alpha"], rows["beta"])
    found = [law.cdf(rows["x"], exact=True), law.sf(rows["x"], exact=True)]
    error = np.abs(np.divide(found, [rows["cdf"], rows["sf"]]) - 1).max(axis=0)
    figure, name = f"{np.mean(error <= 1e-8):.1%} (worst {error.max():.0e})", "reference rows"
    board.add(
        f"both tails within 1e-8 with `exact`, {name}", figure, "", "all", error.max() <= 1e-8
    )


def random_points(rng: np.random.Generator, count: int) -> np.ndarray:
    """Rows of x, alpha, beta, pdf, cdf and sf, from mpmath, with tails down to 1e-12."""
    law = Stable(rng.uniform(0.3, 2, count), rng.uniform(-1.1, 1.1, count).clip(-1, 1))
    tail = 0.5 * 10 ** (-12 * rng.random(count) ** 2)
    x = np.where(rng.random(count) < 0.5, law.isf(tail), law.ppf(tail))
    points = zip(x, law.alpha, law.beta, strict=True)
    return np.array([(*point, *truth) for point in points if (truth := by_series(*point))])


def consistency(board: Scoreboard, rng: np.random.Generator) -> None:
    law = Stable(rng.uniform(0.3, 2, (300, 1)), rng.uniform(-1.1, 1.1, (300, 1)).clip(-1, 1))
    x = law.isf(np.geomspace(1e-12, 0.4, 25))
    worst = np.max(np.abs(law.isf(law.sf(x)) - x) / np.maximum(np.abs(x), 1))
    board.add("isf(sf(x)), tails to 1e-12", f"worst {worst:.0e}", "", "x", worst < 1e-6)
    rises = int((np.diff(law.sf(np.sinh(np.linspace(-12, 12, 10_000)))) > 0).sum())
    board.add("rises of sf, 300 laws x 10,000 points", str(rises), "", "0", rises == 0)


def speed(board: Scoreboard, rng: np.random.Generator) -> None:
    count, few = 100_000, 500
    law = Stable(rng.uniform(0.3, 2, count), rng.uniform(-1, 1, count), rng.uniform(1, 2, count))
    x, peer = 3 * rng.standard_cauchy(count), law[:few].to_scipy()
    for method, target in (("sf", 300), ("pdf", None)):
        ours, theirs = best_seconds(
            lambda name=method: getattr(law, name)(x),
            lambda name=method: getattr(peer, name)(x[:few]),
        )
        ours, theirs = ours / count * 1e6, theirs / few * 1e6
        figures = (f"{ours:.1f} µs ({theirs / ours:.0f}x)", f"{theirs:.0f} µs")
        goal = (f"{target}x", theirs / ours >= target) if target else ()
        board.add(f"{method} per point, 100,000 laws", *figures, *goal)


def quantile_speed(board: Scoreboard, rng: np.random.Generator) -> None:
    count = 100_000
    shapes = {
        "100,000 laws": (Stable(rng.uniform(0.3, 2, count), rng.uniform(-1, 1, count)), 5),
        "one alpha and beta": (Stable(1.3, 0.7, rng.uniform(1, 2, count)), 1),
    }
    tails = {"uniform": rng.random(count), "down to 1e-12": 10 ** rng.uniform(-12, 0, count)}
    for (name, (law, limit)), (kind, tail) in itertools.product(shapes.items(), tails.items()):
        calls = (law.sf, law.isf(tail)), (law.isf, tail), (law.ppf, tail)
        sf, isf, ppf = best_seconds(*(partial(*call) for call in calls))
        figure, met = f"{isf / sf:.1f} and {ppf / sf:.1f} times", max(isf, ppf) <= limit * sf
        board.add(f"isf and ppf against sf, {name}, tails {kind}", figure, "", f"{limit}x", met)


def scipy_fits(samples: np.ndarray) -> np.ndarray:
    """In S0: `_fitstart` gives S1."""
    alpha, beta, mu, gamma = np.array([levy_stable._fitstart(row) for row in samples]).T
    return np.array(Stable.from_s1(alpha, beta, gamma, mu).parameters)


def fits(board: Scoreboard, rng: np.random.Generator, alpha: float, beta: float) -> None:
    samples = Stable(alpha, beta).rvs((10_000, 300), rng)
    quantile, ml, theirs = best_seconds(
        lambda: fit(samples), lambda: fit(samples[:1_000], "ml"), lambda: scipy_fits(samples[:300])
    )
    quantile, ml, theirs, law = quantile * 100, ml * 1000, theirs / 300 * 1e6, f"({alpha}, {beta})"
    figures = (f"{quantile:.1f} µs ({theirs / quantile:.0f}x)", f"{theirs:.0f} µs")
    board.add(f"quantile fit per host, {law}", *figures, "30x", theirs / quantile >= 30)
    figures = (f"{ml:.0f} µs", f"{theirs:.0f} µs")
    board.add(f"ML fit per host, {law}", *figures, "3 times SciPy's", ml <= 3 * theirs)

    def rmse(estimates) -> np.ndarray:
        return np.sqrt(np.mean((np.transpose(estimates) - [alpha, beta, 1, 0]) ** 2, axis=0))

    ours, peer = rmse(fit(samples[:3_000]).parameters), rmse(scipy_fits(samples[:3_000]))
    figures = [" ".join(f"{error:.3f}" for error in errors) for errors in (ours, peer)]
    board.add(f"quantile fit's RMSEs, {law}", *figures, "no larger", bool((ours <= peer).all()))
    error, target = rmse(fit(samples, "ml").parameters)[0], ML_TARGETS[alpha, beta]
    board.add(f"ML fit's RMSE of alpha, {law}", f"{error:.4f}", "", str(target), error <= target)


def main() -> None:
    warnings.filterwarnings("ignore", module="scipy")
    warnings.filterwarnings("ignore", category=AccuracyWarning)
    board, rng, rows = Scoreboard("SciPy"), np.random.default_rng(0), reference_rows()
    columns = (rows[name] for name in ("x", "alpha", "beta", "pdf", "cdf", "sf"))
    accuracy(board, f"{len(rows)} reference rows", *columns)
    exact_tails(board, rows)
    points = random_points(rng, 600)
    accuracy(board, f"{len(points)} random points", *points.T)
    consistency(board, rng)
    speed(board, rng)
    for alpha, beta in ML_TARGETS:
        fits(board, rng, alpha, beta)
    quantile_speed(board, rng)
    board.exit()


if __name__ == "__main__":
    main()
