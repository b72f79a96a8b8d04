"""What a user of SciPy reaches for, and the far corners of the parameters."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from lcm_kernel import (
    AccuracyWarning,
    Gaussian,
    Stable,
    condition,
    forward,
    goodness_of_fit,
    solve_anchored,
    solve_exact,
    stable_jacobi,
)
from tests.support.high_precision import by_series
from tests.support.stable_laws import reference_rows


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (Stable(2, 0.5, 3, 4), stats.norm(4, 3 * math.sqrt(2))),
        (Stable.from_s1(0.5, 1, 2, 3), stats.levy(3, 2)),
        (Stable(1, 0, 2, 3), stats.cauchy(3, 2)),
    ],
)
def test_summaries_match_the_closed_forms(law, peer):
    for name in ("mean", "median", "support"):
        assert_allclose(getattr(law, name)(), getattr(peer, name)(), rtol=1e-5)
    assert_allclose(law.interval([0.5, 0.99]), peer.interval([0.5, 0.99]), rtol=1e-4)
    assert law.var() == pytest.approx(18 if law.alpha == 2 else np.inf)


def test_a_point_mass_has_a_mean_at_any_alpha():
    law = Stable(0.5, 1, 0, 7)
    assert (law.mean(), law.median(), law.std(), law.support()) == (7, 7, 0, (7, 7))
    with pytest.raises(ValueError, match="confidence must be in"):
        law.interval(95)


def test_scipys_twin_has_the_same_mean():
    law = Stable([1.5, 1.8, 2], [0.5, -1, 1], 2, 3)
    assert law.mean()[0] == pytest.approx(4)
    assert law[0].to_scipy().mean() == pytest.approx(4)
    assert_allclose(law.to_scipy().stats(), [law.mean(), law.var()])
    assert law[1].rvs(200_000, 0).mean() == pytest.approx(law.mean()[1], abs=0.05)


def test_laws_are_values():
    law = Stable(1.5, 0, [1, 2])
    assert law == Stable.stack([Stable(1.5, -0.0), Stable(1.5, gamma=2)]) != law[0]
    assert len({law, law + 0, -1 * -law, law + 1}) == 2
    assert Stable(*[np.nan] * 4) == Stable(*[np.nan] * 4) != "unknown"
    assert json.dumps([round(law[1].gamma, 1), law[1].alpha]) == "[2.0, 1.5]"


@pytest.mark.parametrize("gamma", [2, [2], [2, 2], [[1, 2], [3, 4]]])
def test_a_repr_builds_the_law_again(gamma):
    assert eval(repr(Stable(1.5, gamma=gamma))) == Stable(1.5, gamma=gamma)


@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        ([Stable(1.5)], "Stable.stack"),
        (Gaussian(), "CharacteristicModel"),
        (0.5, "a constant"),
        (stats.levy_stable(1.5, 0), "from_scipy"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda law: forward([[1]], law),
        lambda law: solve_exact([[1]], Stable(1.5), law),
        lambda law: stable_jacobi([[1]], Stable(1.5), start=law),
        lambda law: solve_anchored([[0]], law, Stable(1.5)),
        lambda law: condition([1], Stable(1.5), 0, law),
        lambda law: condition([1], law, 0),
        lambda law: goodness_of_fit(law, [1, 2]),
    ],
)
def test_what_is_not_a_stable_law_is_refused_with_advice(call, wrong, advice):
    with pytest.raises(TypeError, match=advice):
        call(wrong)


def test_exact_tails_have_eight_digits():
    rows = reference_rows()
    law = Stable(rows["alpha"], rows["beta"])
    assert_allclose(law.sf(rows["x"], exact=True), rows["sf"], rtol=1e-8)
    assert_allclose(law.cdf(rows["x"], exact=True), rows["cdf"], rtol=1e-8)
    tails = np.geomspace(1e-30, 0.9, 40)
    assert_allclose(Stable(1).isf(tails, exact=True), stats.cauchy.isf(tails), rtol=1e-8)


@settings(max_examples=15, deadline=None)
@given(alpha=st.floats(0.3, 2), beta=st.sampled_from([-1, 1]) | st.floats(-1, 1))
def test_many_quantiles_of_one_law_are_those_found_one_by_one(alpha, beta):
    law, tails = Stable(alpha, beta), np.geomspace(1e-25, 0.999, 1_000)
    many = law.isf(np.append(tails, [0, 1, 2, np.nan]))
    assert_allclose(many[:-4:25], law.isf(tails[::25]), rtol=1e-5, atol=1e-5)
    np.testing.assert_equal(many[-4:], [*law.support()[::-1], np.nan, np.nan])


@settings(max_examples=40, deadline=None)
@given(alpha=st.floats(0.02, 0.3), beta=st.sampled_from([0, 0.5, 1]), decades=st.floats(-5, 1.3))
def test_small_alphas_are_right_from_the_peak_to_the_far_tail(alpha, beta, decades):
    # Beside a skewed law's peak, x itself cannot hold the digits.
    x = 10 ** (-(min(decades, -0.01) if beta else decades) / alpha)
    pdf, _, sf = by_series(x, alpha, beta)
    assert_allclose([Stable(alpha, beta).pdf(x), Stable(alpha, beta).sf(x)], [pdf, sf], rtol=1e-7)


@pytest.mark.parametrize("alpha", [0.02, 0.05, 0.15])
@pytest.mark.parametrize("beta", [0, 0.5, -1])
def test_small_alphas_are_drawn_from_their_law(alpha, beta):
    law = Stable(alpha, beta)
    draws, x = law.rvs(20_000, 0), np.array([-1e20, -1e3, -1, 1, 1e3, 1e20])
    assert np.isfinite(draws).all()
    assert_allclose((draws[:, None] > x).mean(axis=0), law.sf(x), atol=0.012)


def test_alphas_beyond_the_range_of_floats_warn():
    with pytest.warns(AccuracyWarning, match="below alpha"):
        Stable(0.005).pdf(0)
    with pytest.warns(AccuracyWarning, match="too large for a float"):
        assert not np.isnan(Stable(0.005, [0, 0.5, 1]).rvs((5_000, 3), 0)).any()
