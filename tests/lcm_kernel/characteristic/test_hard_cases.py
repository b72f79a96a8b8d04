"""Kinks, many dimensions, and terms far narrower than the grid."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from lcm_kernel import (
    AccuracyWarning,
    CharacteristicModel,
    Discrete,
    Gaussian,
    Stable,
    integral_convolution,
)

Y = ("y0", "y1", "y2")


def uniform(low, high):
    centre, width = (low + high) / 2, high - low
    return SimpleNamespace(cf=lambda t: np.exp(1j * centre * t) * np.sinc(width * t / 2 / np.pi))


@pytest.mark.parametrize(("low", "width"), [(-0.5, 1), (3, 1e-3), (0, 700)])
def test_two_uniforms_give_the_triangular_density(low, width):
    model = CharacteristicModel([[1, 1]], [uniform(low, low + width)] * 2)
    x = 2 * low + width * np.array([-1, 0, 1e-3, 0.3, 1, 1.001, 1.7, 2, 50])
    exact = stats.triang(0.5, 2 * low, 2 * width).pdf(x)
    assert_allclose(model.joint.marginal("y0").density(x), exact, atol=1e-8 / width)


@pytest.mark.parametrize("size", [3, 6])
def test_noisy_gaussian_variables_match_the_multivariate_normal(size):
    rng = np.random.default_rng(size)
    A, names = rng.normal(size=(size, size)), [f"y{i}" for i in range(size)]
    model = CharacteristicModel(A, [Gaussian(1, 2)] * size, Stable(2, gamma=np.full(size, 0.5)))
    points = rng.normal(0, 5, (4, size))
    exact = stats.multivariate_normal(A.sum(axis=1), 4 * A @ A.T + np.eye(size) / 2).pdf(points)
    assert_allclose(model.joint.marginal(*names).density(*points.T), exact, rtol=1e-9)


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-6, 1, 1e9]])
def test_three_heavy_tailed_variables_match_integration_over_their_shared_source(units):
    a, point, units = np.array([1, -2, 0.5]), np.array([1, -1.5, 0.2]), np.array(units)
    model = CharacteristicModel(np.c_[a * units], [Stable(1)], Stable(1, gamma=units))
    pdf = stats.cauchy.pdf
    exact = integrate.quad(lambda x: pdf(x) * pdf(point - a * x).prod(), -np.inf, np.inf)[0]
    density = model.joint.marginal(*Y).density(*point * units)
    assert density * units.prod() == pytest.approx(exact, rel=1e-4)


def test_a_joint_density_too_small_to_find_comes_with_a_warning():
    model = CharacteristicModel([[1], [1], [1]], [Stable(1.5)], [Gaussian()] * 3)
    with pytest.warns(AccuracyWarning, match="1 of 2 joint densities"):
        model.joint.marginal(*Y).density([0, 30], [0, -30], 0)


def summed(laws, **grid):
    model = CharacteristicModel(np.ones((1, len(laws))), laws)
    return integral_convolution(model, **grid).marginals["y0"]


def test_a_hundred_terms_narrower_than_a_cell_keep_their_mean():
    cells = summed([Gaussian(0.04, 0.01)] * 100, step=0.1, radius=10)
    assert cells.step == 0.1
    assert cells.points @ cells.probabilities == pytest.approx(4, abs=1e-6)


@settings(max_examples=25, deadline=None)
@given(count=st.integers(2, 30), decades=st.floats(-2.5, 0.5), seed=st.integers(0, 1000))
def test_cells_hold_the_probabilities_of_the_true_sum(count, decades, seed):
    rng = np.random.default_rng(seed)
    means, stds = rng.uniform(-1, 1, count), 10**decades * rng.uniform(0.2, 1, count)
    laws = [Gaussian(*pair) for pair in zip(means, stds, strict=True)]
    laws[0], stds[0] = Discrete([means[0]]), 0
    cells = summed(laws, step=0.5, radius=25)
    true = stats.norm(means.sum(), np.linalg.norm(stds))
    assert_allclose(cells.probabilities.cumsum(), true.cdf(cells.points + 0.25), atol=5e-3)


def test_rounding_that_no_grid_can_avoid_comes_with_a_warning():
    with pytest.warns(AccuracyWarning, match="y0: its terms are too narrow"):
        summed([Gaussian(0.04, 0.001)] * 3, step=0.1, radius=20_000)
