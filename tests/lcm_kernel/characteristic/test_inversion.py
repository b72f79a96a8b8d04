"""The inverse transform against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lcm_kernel import (
    CharacteristicModel,
    Discrete,
    Gaussian,
    Mixture,
    NoInverseError,
    Poisson,
    Stable,
    integral_convolution,
)

LAPLACE = SimpleNamespace(cf=lambda t: 1 / (1 + t**2))
GEOMETRIC = SimpleNamespace(cf=lambda t: 1 / (2 - np.exp(1j * t)))
POINTS = np.concatenate([np.linspace(-5, 5, 41), np.geomspace(10, 1e8, 15)])


def total(*laws):
    return CharacteristicModel(np.ones((1, len(laws))), laws).joint.marginal("y0")


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (Stable(1), stats.cauchy()),
        (Stable.from_s1(0.5, 1), stats.levy()),
        (Gaussian(1, 2), stats.norm(1, 2)),
        (LAPLACE, stats.laplace()),
        (SimpleNamespace(cf=lambda t: (1 - 1j * t) ** -3.0), stats.gamma(3)),
    ],
)
def test_densities_match_closed_forms(law, exact):
    assert_allclose(total(law).density(POINTS), exact.pdf(POINTS), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("scale", "centre"), [(1e-12, 0), (1e12, 0), (1, 1e8)])
def test_units_and_location_do_not_matter(scale, centre):
    x = centre + scale * np.array([-3, 0, 10])
    found = total(Stable(1, 0, scale, centre)).density(x)
    assert_allclose(found, stats.cauchy(centre, scale).pdf(x), rtol=1e-6)


def test_a_very_heavy_tail_with_a_spike_beside_its_bulk():
    law = Stable(0.15, 0.8)
    assert_allclose(total(law).density([-1, 0, 100]), law.pdf([-1, 0, 100]), rtol=1e-4)


def test_narrow_peaks_on_a_lattice_are_resolved():
    x, k = np.array([400, 400.03, 400.5]), np.arange(700)
    exact = stats.norm(k, 0.05).pdf(x[:, None]) @ stats.poisson(400).pmf(k)
    assert_allclose(total(Poisson(400), Gaussian(0, 0.05)).density(x), exact, atol=1e-10)


@pytest.mark.parametrize("names", [("y0", "y1"), ("x0", "y1"), ("x0", "x1", "y0", "y1")])
def test_joint_densities_match_the_multivariate_normal(names):
    matrix = np.array([[1, -2], [0.5, 1]])
    model = CharacteristicModel(matrix, [Gaussian(1)] * 2, [Gaussian()] * 2)
    mixing = np.block([[np.eye(2), np.zeros((2, 2))], [matrix, np.eye(2)]])
    mixing = mixing[[model.variables.index(name) for name in names]]
    points = np.random.default_rng(0).normal(size=(4, len(names)))
    exact = stats.multivariate_normal(mixing @ [1, 1, 0, 0], mixing @ mixing.T).pdf(points)
    assert_allclose(model.joint.marginal(*names).density(*points.T), exact, rtol=1e-7)


def test_a_heavy_tailed_joint_density_matches_integration_over_the_shared_source():
    model = CharacteristicModel([[1], [-2]], [Stable(1)], [Stable(1)] * 2)
    pdf = stats.cauchy.pdf
    exact = stats.cauchy.expect(lambda x: pdf(1 - x) * pdf(3 + 2 * x))
    assert model.joint.marginal("y0", "y1").density(1, 3) == pytest.approx(exact, rel=1e-6)


def test_poisson_counts_add():
    both = total(Poisson(30), Poisson(12))
    for masses in both.masses(), both.masses(np.arange(150)):
        assert_allclose(masses.probabilities, stats.poisson(42).pmf(masses.points), atol=1e-13)


def test_laws_known_only_by_their_cf():
    assert_allclose(total(GEOMETRIC).masses(range(60)).probabilities[:9], 0.5 ** np.arange(1, 10))
    model = CharacteristicModel([[-2]], [LAPLACE])
    cells = integral_convolution(model, step=0.5, radius=10).marginals["y0"]
    exact = np.diff(stats.laplace(0, 2).cdf(np.arange(-10.25, 10.5, 0.5)))
    assert_allclose(cells.probabilities[np.abs(cells.points) <= 10], exact, atol=1e-11)


IDLE = Mixture([Discrete([0]), Gaussian()])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: total(Poisson(1), Stable(1.5, gamma=0)).density(0), "is discrete"),
        (lambda: total(IDLE, Poisson(1)).density(0), "mixes atoms"),
        (lambda: total(IDLE).masses(), "continuous part"),
        (lambda: total(GEOMETRIC).density(0), "not integrable"),
        (lambda: total(Poisson(20)).masses(range(20)), "beyond the points"),
        (lambda: total(Gaussian(0, 3)).masses(range(-40, 40)), "between or beyond"),
        (lambda: total(Poisson(9), Gaussian(0, 1e-9)).density(0), "panels"),
        (lambda: CharacteristicModel([[2]], [Gaussian()]).joint.density(0, 0), "degenerate"),
    ],
)
def test_no_inverse_is_an_error(call, message):
    with pytest.raises(NoInverseError, match=message):
        call()
