import numpy as np
import pytest
from scipy import special, stats

from lcm_kernel import Stable
from tests.support.high_precision import by_fourier, by_series
from tests.support.stable_laws import reference_rows

DENSITY_ERROR, TAIL_ERROR = 1e-7, 1e-5
METHODS = ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"]

# Every edge of the parameter space, and some of its inside.
EDGES = Stable(
    np.array([0.3, 0.5, 0.8, 1 - 1e-7, 1, 1.01, 1.4, 1.9, 1.999, 2])[:, None, None],
    np.array([-1, -0.99, -0.4, 0, 1e-9, 0.9, 1 - 1e-9, 1])[:, None],
)


def assert_matches(law, x, pdf, cdf, sf):
    np.testing.assert_allclose(law.pdf(x), pdf, rtol=DENSITY_ERROR)
    np.testing.assert_allclose(law.cdf(x), cdf, rtol=TAIL_ERROR)
    np.testing.assert_allclose(law.sf(x), sf, rtol=TAIL_ERROR)


def test_all_reference_rows():
    rows = reference_rows()
    law = Stable(rows["alpha"], rows["beta"])
    assert_matches(law, rows["x"], rows["pdf"], rows["cdf"], rows["sf"])


def test_between_the_reference_rows():
    rng, count = np.random.default_rng(4), 150
    beta = np.where(rng.random(count) < 0.2, 1, rng.uniform(0, 1, count)) * rng.choice(
        [-1, 1], count
    )
    law = Stable(rng.uniform(0.3, 2, count), beta)
    tail = 0.5 * 10 ** (-12 * rng.random(count) ** 2)
    x = np.where(rng.random(count) < 0.5, law.isf(tail), law.ppf(tail))
    truths = [by_series(*point) for point in zip(x, law.alpha, law.beta, strict=True)]
    known = [index for index, truth in enumerate(truths) if truth]
    assert len(known) > 0.9 * count
    assert_matches(law[known], x[known], *np.array([truths[index] for index in known]).T)


@pytest.mark.parametrize(
    ("x", "alpha", "beta"),
    [(0.3, 1, 1e-4), (-2.5, 1, 1), (4, 1 + 1e-9, -0.6), (-2, 1 - 3e-6, 0.99), (1, 1.002, 0.3)],
)
def test_at_and_beside_alpha_one(x, alpha, beta):
    assert_matches(Stable(alpha, beta), x, *by_fourier(x, alpha, beta))


@pytest.mark.parametrize(
    ("law", "closed_form"),
    [
        (Stable(2, 0.5, 3, 1), stats.norm(1, 3 * np.sqrt(2))),
        (Stable(1, 0, 3, 1), stats.cauchy(1, 3)),
        (Stable(0.5, 1, 3, 1), stats.levy(1 - 3, 3)),
        (Stable(0.5, -1, 3, 1), stats.levy_l(1 + 3, 3)),
    ],
    ids=["Gauss", "Cauchy", "Levy", "mirrored Levy"],
)
def test_closed_forms(law, closed_form):
    x = np.r_[-np.geomspace(1e-3, 1e9, 80), 1, np.geomspace(1e-3, 1e9, 80)]
    assert_matches(law, x, closed_form.pdf(x), closed_form.cdf(x), closed_form.sf(x))
    levels = np.array([1e-6, 0.01, 0.3, 0.5, 0.8, 0.999])
    np.testing.assert_allclose(law.ppf(levels), closed_form.ppf(levels), rtol=2e-5)


def test_logarithms_go_on_where_values_underflow():
    x = np.geomspace(10, 1e100, 30)
    np.testing.assert_allclose(Stable(2).logsf(x), special.log_ndtr(-x / np.sqrt(2)), rtol=1e-8)
    np.testing.assert_allclose(Stable(2).logpdf(x), stats.norm(0, np.sqrt(2)).logpdf(x), rtol=1e-8)
    power_law = np.log(1.5 * special.gamma(1.7) * np.sin(0.85 * np.pi) / np.pi) - 1.7 * np.log(
        1e300
    )
    assert Stable(1.7, 0.5).logsf(1e300) == pytest.approx(power_law, rel=1e-9)


def test_outside_the_support_and_at_infinity():
    law, x = Stable(0.7, 1), [-np.inf, -1e300, -2, np.inf]
    assert law.pdf(x).tolist() == [0, 0, 0, 0]
    assert law.cdf(x).tolist() == [0, 0, 0, 1]
    assert law.sf(x).tolist() == [1, 1, 1, 0]
    assert law.ppf([0, 1]) == pytest.approx([-np.tan(0.35 * np.pi), np.inf])
    assert Stable(1.2, 1).ppf(0) == -np.inf
    assert Stable(0.3).isf(1e-300) == np.inf
    assert np.isnan(law.isf([-0.1, 1.1, np.nan])).all()


def test_sf_never_rises():
    x = np.sort(np.r_[np.linspace(-12, 12, 1_201), np.sinh(np.linspace(-40, 40, 200))])
    sf = EDGES.sf(x)
    assert ((sf >= 0) & (sf <= 1)).all()
    assert (np.diff(sf) <= 0).all()


def test_quantiles_invert_the_tails():
    tails = np.array([0.4, 1e-2, 1e-5, 1e-12])
    for tail, quantile in ((EDGES.sf, EDGES.isf), (EDGES.cdf, EDGES.ppf)):
        x = quantile(tails)
        np.testing.assert_allclose(tail(x) / tails, 1, rtol=1e-7)
        np.testing.assert_allclose(quantile(tail(x)), x, rtol=1e-9)


def test_a_point_mass():
    law = Stable(1.5, 1, 0, 3)
    assert law.cdf([2, 3, 4]).tolist() == [0, 1, 1]
    assert law.sf([2, 3, 4]).tolist() == [1, 0, 0]
    assert law.pdf([2, 3]).tolist() == [0, np.inf]
    assert law.ppf([0, 0.5, 1]).tolist() == [3, 3, 3]


@pytest.mark.parametrize("method", METHODS)
def test_each_element_is_computed_alone_and_nan_stays_nan(method):
    nan = np.nan
    law = Stable([0.6, 1, nan, 2], [1, 0.2, nan, 0], [1, 2, nan, 3], [0, 1, nan, 2])
    points = np.array([[0.001], [0.7], [nan]])
    values = getattr(law, method)(points)
    alone = [[getattr(law[n], method)(point) for n in range(4)] for point in points[:, 0]]
    np.testing.assert_array_equal(values, alone)
    assert np.isnan(values).tolist() == [[False, False, True, False]] * 2 + [[True] * 4]
    assert isinstance(alone[0][0], float)
    assert getattr(law[0], method)([]).shape == (0,)
