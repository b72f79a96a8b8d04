import numpy as np
import pytest
from scipy import stats

from lcm_kernel import Stable, forward
from tests.support.stable_laws import ALPHAS, assert_same_laws, random_laws, textbook_cf

TIMES = [-1.3, 0.07, 0.6]


@pytest.mark.parametrize("alpha", [*ALPHAS, 2])
def test_arithmetic_multiplies_characteristic_functions(alpha):
    x, y, z = random_laws(np.random.default_rng(1), alpha, 3)
    law = 4 - 0.7 * x + y / 2 - (-z - 1)
    for t in TIMES:
        parts = textbook_cf(x, -0.7 * t) * textbook_cf(y, t / 2) * textbook_cf(z, t)
        assert textbook_cf(law, t) == pytest.approx(parts * np.exp(5j * t), abs=1e-12)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_weighted_sums_agree_with_the_linear_model(alpha):
    rng = np.random.default_rng(2)
    x, matrix = random_laws(rng, alpha, 5, scale=1e200), rng.normal(size=(3, 5))
    assert_same_laws((matrix * x).sum(axis=1), forward(matrix, x), 1e-12)
    assert_same_laws(x.sum(), sum(x), 1e-12)


def test_different_alphas_are_refused_except_for_point_masses():
    with pytest.raises(ValueError, match=r"share one alpha, got 1\.2 and 1\.5"):
        Stable(1.2) + Stable([1.2, 1.5])
    assert_same_laws(Stable(1.2, 0.5) + Stable(2, 0, 0, 3), Stable(1.2, 0.5, 1, 3), 1e-15)
    assert_same_laws(Stable([0.5, 2]) + Stable([0.5, 2]), Stable([0.5, 2], 0, [4, 2**0.5]), 1e-15)
    with pytest.raises(TypeError, match="not stable"):
        Stable(1.2) * Stable(1.2)


def test_an_unknown_law_spoils_only_its_own_sum():
    laws = Stable(*np.array([[1.5, 0, 1, 0], [np.nan] * 4]).T)
    assert np.isnan((2 * laws + Stable(1.5)).gamma).tolist() == [False, True]
    with pytest.raises(ValueError, match="unknown"):
        forward(np.eye(2), laws)


@pytest.mark.parametrize("alpha", [0.6, 1, 1.4])
def test_conversions_keep_the_distribution(alpha):
    theirs, x = stats.levy_stable(alpha, 0.6, loc=2, scale=3), np.array([1.0, 8.0, 12.0])
    law = Stable.from_s1(alpha, 0.6, 3, 2)
    np.testing.assert_allclose(law.pdf(x), theirs.pdf(x), rtol=1e-5)
    np.testing.assert_allclose(law.pdf(x), law.to_scipy().pdf(x), rtol=1e-5)
    np.testing.assert_allclose(law.to_s1(), [alpha, 0.6, 3, 2])
    assert_same_laws(Stable.from_scipy(theirs), law, 1e-15)
    assert_same_laws(Stable.from_scipy(law.to_scipy()), law, 1e-15)
    assert stats.levy_stable.parameterization == "S1"


def test_only_a_frozen_levy_stable_converts():
    with pytest.raises(TypeError, match="levy_stable"):
        Stable.from_scipy(stats.norm())
