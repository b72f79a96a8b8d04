import pickle

import numpy as np
import pytest

from lcm_kernel import Stable
from tests.support.stable_laws import ALPHAS, assert_same_laws, reference_rows, textbook_cf


def test_parameters_broadcast_and_index():
    law = Stable(1.5, [[0], [1]], [1, 2, 3])
    assert law.shape == law.alpha.shape == law.delta.shape == (2, 3)
    assert_same_laws(law[1, 2], Stable(1.5, 1, 3, 0), 0)
    assert law[:, [True, False, True]].shape == (2, 2)


def test_a_law_cannot_change():
    gamma = np.ones(2)
    law = Stable(1.5, gamma=gamma)
    gamma[0] = -1
    assert law.gamma[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        law.gamma[0] = 2
    with pytest.raises(AttributeError):
        law.gamma = gamma


def test_a_law_survives_pickling():
    law = Stable(1.5, 0.5, [1, 2], 3)
    assert_same_laws(pickle.loads(pickle.dumps(law)), law, 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alpha", 0),
        ("alpha", 2.1),
        ("alpha", np.nan),
        ("beta", [0, -1.1]),
        ("gamma", -1),
        ("gamma", np.inf),
        ("delta", np.nan),
    ],
)
def test_an_invalid_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        Stable(**{"alpha": 1.5, name: value})


@pytest.mark.parametrize("alpha", [*ALPHAS, 2])
def test_cf_matches_the_textbook(alpha):
    law, points = Stable(alpha, -0.8, 1.7, 0.4), [-3, -0.01, 0, 1e-9, 0.5, 2]
    np.testing.assert_allclose(law.cf(points), [textbook_cf(law, t) for t in points], atol=1e-15)


def test_zero_scale_is_a_point_mass():
    law = Stable(1, 1, 0, 7)
    assert (law.rvs(5, 0) == 7).all()
    assert law.cf(2) == pytest.approx(np.exp(14j))


def test_draws_follow_the_reference_cdf():
    rows, count = reference_rows(), 20_000
    for seed, (alpha, beta) in enumerate(np.unique(rows[["alpha", "beta"]])):
        points = rows[(rows["alpha"] == alpha) & (rows["beta"] == beta)]
        draws = np.sort(Stable(alpha, beta).rvs(count, seed))
        observed = np.searchsorted(draws, points["x"]) / count
        spread = np.sqrt(points["cdf"] * points["sf"] / count)
        assert (np.abs(observed - points["cdf"]) <= 4.5 * spread + 1 / count).all(), (alpha, beta)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_draws_follow_the_cf(alpha):
    law, points = Stable(alpha, 0.9, 3, -2), np.array([0.05, 0.2, 0.5])
    observed = np.exp(1j * np.outer(points, law.rvs(50_000, 1))).mean(axis=1)
    np.testing.assert_allclose(observed, law.cf(points), atol=0.015)


@pytest.mark.parametrize("step", [-1e-13, 1e-13])
def test_draws_are_continuous_through_alpha_one(step):
    beside, at = Stable(1 + step, 1).rvs(1000, 2), Stable(1, 1).rvs(1000, 2)
    np.testing.assert_allclose(beside, at, rtol=1e-10, atol=1e-10)


def test_size_is_the_shape_of_the_result():
    law = Stable([0.8, 1.6])
    assert law.rvs().shape == (2,)
    np.testing.assert_array_equal(law.rvs((5, 2), 3), law.rvs((5, 2), np.random.default_rng(3)))
    with pytest.raises(ValueError, match="broadcast"):
        law.rvs(1)
