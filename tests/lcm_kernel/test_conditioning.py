from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from lcm_kernel import ImpossibleObservationError, Stable, condition

LEVELS = np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 0.999])


@pytest.mark.parametrize("y", [3.0, -40.0, 5e3])
def test_gaussians_match_the_closed_form(y):
    a, gamma, delta = np.array([[2, -0.5, 1e-3], [1, 3, 0.1], [1, -2, 7]])
    variance = 2 * gamma**2
    gain = a * variance / (a**2 @ variance + 2 * 0.5**2)
    truth = stats.norm(delta + gain * (y - a @ delta - 4), np.sqrt(variance * (1 - gain * a)))
    given = condition(a, Stable(2, 0, gamma, delta), y, Stable(2, 0, 0.5, 4))
    x = truth.ppf(LEVELS[:, None])
    assert_allclose(given.pdf(x), truth.pdf(x), rtol=1e-6)
    assert_allclose(given.cdf(x), truth.cdf(x), rtol=1e-6)
    assert_allclose(given.sf(x), truth.sf(x), rtol=1e-6)
    assert_allclose(truth.cdf(given.ppf(LEVELS[:, None])), truth.cdf(x), rtol=1e-6)
    assert_allclose(truth.sf(given.isf(1e-12)), 1e-12, rtol=1e-6)


@pytest.mark.parametrize("y", [-0.5, 1e6])
def test_cauchy_matches_the_closed_form(y):
    x = np.array([-5, 0, 0.3, y / 2, y - 1, y + 2])
    by_partial_fractions = 0.5 + (
        np.log((1 + x**2) / (1 + (x - y) ** 2)) / y + np.arctan(x) + np.arctan(x - y)
    ) / (2 * np.pi)
    assert_allclose(
        condition([1], Stable(1), y, Stable(1))[0].cdf(x), by_partial_fractions, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("prior", "noise", "densities", "y", "edges"),
    [
        (Stable.from_s1(0.5, 1), Stable.from_s1(0.5, 1, 3), (stats.levy(), stats.levy(0, 3)),
         0.05, [0, 0.015, 0.02, 0.05]),
        (Stable.from_s1(0.5, 1), Stable.from_s1(0.5, -1), (stats.levy(), stats.levy_l()),
         -20, [0, 1, 100, np.inf]),
        (Stable(1), Stable(2), (stats.cauchy(), stats.norm(0, 2**0.5)),
         6, [-np.inf, 0, 6, np.inf]),
    ],
)  # fmt: skip
def test_independent_quadrature_agrees(prior, noise, densities, y, edges):
    def joint(x):
        return densities[0].pdf(x) * densities[1].pdf(y - x)

    masses = np.cumsum([integrate.quad(joint, *ends, epsabs=0)[0] for ends in pairwise(edges)])
    given = condition([1], prior, y, noise)[0]
    assert_allclose(given.cdf(edges[1:]), masses / masses[-1], rtol=1e-6)
    assert_allclose(given.ppf([0, 1]), [edges[0], edges[-1]], atol=1e-12)


@pytest.mark.parametrize(
    ("alpha", "beta", "gamma", "y"),
    [
        (0.3, [0.5, -0.2], [1, 2], 3),
        (0.6, [1, 1], [1, 1e-12], 5),
        (0.999999, [1, -0.4], [1e12, 1], -1e12),
        (1, [1, 1], [1, 2], -12),
        (1.3, [1, 1], [1, 2], -25),
        (1.5, [0, 0.5], [1, 2], 1e30),
        (1.99, [0, 0], [1, 1], 9),
    ],
)
def test_the_normalizing_constant_is_the_density_of_the_sum(alpha, beta, gamma, y):
    x = Stable(alpha, beta, gamma)
    given = condition([1], x[1], y, noise=x[0])[0]
    point = given.ppf(0.1)
    by_bayes = x[1].logpdf(point) + x[0].logpdf(y - point) - x.sum().logpdf(y)
    assert given.logpdf(point) == pytest.approx(by_bayes, abs=1e-6)
    assert given.cdf(point) == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize(("alpha", "y"), [(0.7, 6.0), (1.6, -9.0)])
def test_monte_carlo_agrees(alpha, y):
    a, x, noise = [1, -2, 0.5], Stable(alpha, [1, 0.3, -0.6], [1, 0.5, 2], 1), Stable(alpha, 0.5)
    rng = np.random.default_rng(0)
    draws = x.rvs((400_000, 3), rng)
    kept = draws[np.abs(draws @ a + noise.rvs(400_000, rng) - y) < 0.25]
    levels = np.array([[0.05], [0.25], [0.5], [0.75], [0.95]])
    seen = (kept[:, None] <= condition(a, x, y, noise).ppf(levels)).mean(axis=0)
    assert (np.abs(seen - levels) < 4 * np.sqrt(levels * (1 - levels) / len(kept))).all()


def test_far_in_the_tail_one_variable_is_to_blame():
    y = 1e30
    a, x = np.array([1, -2, 1]), Stable(1.2, [0.5, -1, 0], [1, 2, 3])
    odds = (1 + np.sign(a) * x.beta) * np.abs(a * x.gamma) ** 1.2
    given = condition(a, x, y)
    blame = np.where(a > 0, given.sf(y / a / 2), given.cdf(y / a / 2))
    assert_allclose(blame, odds / odds.sum(), rtol=1e-6)
    assert given[0].ppf((1 - blame[0]) / 2) == pytest.approx(x[0].ppf(0.5), abs=1e-5)


def test_results_are_continuous_through_alpha_one():
    below, at, above = (
        condition([-3], Stable(alpha, 0.8), 4.0, Stable(alpha, 0.8)).cdf(-1)
        for alpha in (1 - 1e-8, 1, 1 + 1e-8)
    )
    assert_allclose([below, above], [at, at], atol=1e-6)


def test_a_variable_without_weight_keeps_its_law_and_a_lone_one_is_determined():
    x = Stable([0.8, 1.5, 2], 0.5, [1, 2, 0], 3)
    given = condition([0, -2, 1], x, 11.0)
    assert_allclose(given.ppf(0.2), [x[0].ppf(0.2), -4, 3])


def test_one_sided_laws_leave_no_mass_outside_their_support():
    given = condition(np.ones(4), Stable.from_s1(0.7, 1, [1, 0.3, 0.7, 1.9]), 20.0)
    assert not given.cdf(-1e-9).any()
    assert not given.sf(20 + 1e-9).any()


def test_arguments_outside_the_domain():
    given = condition([1, 1], Stable(1.5), 2.0)[0]
    assert_allclose(given.cdf([-np.inf, np.nan, np.inf]), [0, np.nan, 1])
    assert_allclose(given.ppf([-1, 0, np.nan, 1, 2]), [np.nan, -np.inf, np.nan, np.inf, np.nan])


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (Stable(0.5, 1, 1, 3), 3.0, "between 4 and inf"),
        (Stable(1.5, 0, 0, 3), 5.0, "always 6"),
        (Stable(2), 1e9, "light tail"),
        (Stable(1, 1), -100.0, "light tail"),
    ],
)
def test_an_impossible_value_is_refused(x, y, message):
    with pytest.raises(ImpossibleObservationError, match=message):
        condition([1, 1], x, y)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 1]], Stable(1), 0), "a must be a vector"),
        (([1, np.nan], Stable(1), 0), r"a\[1\] must be finite"),
        (([1, 1], Stable([1, 1, 1]), 0), "x must be one law"),
        (([1], Stable(*[np.nan] * 4), 0), r"x\[0\] is an unknown law"),
        (([1, 1], Stable(1), np.inf), "y must be one finite number"),
        (([1, 1], Stable(1), 0, Stable([1, 1])), "noise must be one law"),
        (([1, 1], Stable(1), 0, Stable(2)), "share one alpha"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        condition(*arguments)
