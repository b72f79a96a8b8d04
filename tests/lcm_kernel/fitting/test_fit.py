"""Maximum likelihood, and what both methods promise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from lcm_kernel import Stable, fit, goodness_of_fit
from tests.support.stable_laws import assert_same_laws, parameters

# These tests feed in odd samples on purpose. The warnings have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore::lcm_kernel.AccuracyWarning")
both_methods = pytest.mark.parametrize("method", ["quantile", "ml"])
SAMPLES = Stable(1.3, 0.6, 2, 5).rvs((6, 300), 0)


@pytest.mark.parametrize(("alpha", "beta"), [(0.45, 0), (0.8, 0.9), (1, -1), (1.7, 0.5), (1.97, 0)])
def test_no_nearby_law_has_a_clearly_higher_exact_likelihood(alpha, beta):
    samples = Stable(alpha, beta, 3, 10).rvs(300, 1)
    best = parameters(fit(samples, "ml"))
    moves = 0.03 * np.r_[np.zeros((1, 4)), np.eye(4), -np.eye(4)]
    nearby = np.clip(best + moves, [0.3, -1, 0, -np.inf], [2, 1, np.inf, np.inf])
    heights = Stable(*nearby.T[:, :, np.newaxis]).logpdf(samples).sum(axis=1)
    assert heights[0] > heights.max() - 0.02


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 1), (0.8, 0.9), (1.3, -0.7), (1.7, 0.5)])
def test_ml_beats_quantiles_in_every_parameter(alpha, beta):
    samples = Stable(alpha, beta).rvs((200, 300), 2)
    ml, quantile = (
        np.sqrt(np.mean((parameters(fit(samples, method)).T - [alpha, beta, 1, 0]) ** 2, axis=0))
        for method in ("ml", "quantile")
    )
    assert (ml < quantile).all()


@both_methods
@pytest.mark.parametrize("held", [{"alpha": 1.1}, {"beta": -0.5}, {"alpha": 1.1, "beta": -0.5}])
def test_held_parameters_stay_and_the_rest_are_found(method, held):
    true = Stable(1.1, -0.5, 2, 5)
    law = fit(true.rvs(30_000, 3), method, **held)
    assert {name: float(getattr(law, name)) for name in held} == held
    assert_same_laws(law, true, 0.05)


@both_methods
@pytest.mark.parametrize(("factor", "shift"), [(1e-200, 0), (8e9, 3e10), (-3, 1)])
def test_a_change_of_units_changes_the_law_alike(method, factor, shift):
    assert_same_laws(
        fit(factor * SAMPLES + shift, method), factor * fit(SAMPLES, method) + shift, 1e-7
    )


@both_methods
def test_odd_rows_get_their_documented_result_and_spoil_no_other(method):
    rows = np.vstack([SAMPLES, SAMPLES])
    rows[0], rows[1, 4:], rows[2] = 7, np.nan, np.nan
    rows[3, :250], rows[4, 10:] = 0, np.nan
    rows[5, :3] = [np.nan, np.inf, -np.inf]
    found = parameters(fit(rows, method)).T
    assert found[0].tolist() == [2, 0, 0, 7]
    assert np.isnan(found[1:3]).all()
    assert found[3].tolist() == parameters(fit(rows[3], "quantile")).tolist()
    assert found[4].tolist() == parameters(fit(rows[4, :10], "quantile")).tolist()
    assert found[5].tolist() == parameters(fit(rows[5, 3:], method)).tolist()
    np.testing.assert_array_equal(found[6:], parameters(fit(SAMPLES, method)).T)


@both_methods
def test_no_rows_and_no_samples(method):
    assert fit(np.empty((0, 50)), method).shape == (0,)
    assert np.isnan(fit([], method).alpha)


@settings(max_examples=40)
@given(arrays(float, (2, 25), elements=st.floats(), unique=True), st.sampled_from([None, 0.3, 2]))
def test_any_floats_give_a_valid_law(samples, alpha):
    law = fit(samples, "ml", alpha=alpha)
    assert np.isfinite(parameters(law)).all()


def test_a_value_at_the_limit_of_floats_gives_a_valid_law():
    samples = np.r_[np.arange(-1.0, 22), 2e168, np.finfo(float).max]
    assert np.isfinite(parameters(fit([samples, -samples], "ml", alpha=2))).all()


def test_one_stray_value_does_not_decide_a_fully_skewed_fit():
    samples = Stable(0.7, 1).rvs(500, 4)
    assert_same_laws(fit(np.r_[samples, -50], "ml", beta=1), fit(samples, "ml", beta=1), 0.02)


def test_goodness_matches_scipy_for_a_law_with_a_closed_form():
    samples = stats.cauchy(1, 2).rvs(200, random_state=5)
    ours = goodness_of_fit(Stable(1, 0, 2, 1), np.r_[samples, np.nan])
    theirs = stats.goodness_of_fit(
        stats.cauchy, samples, known_params={"loc": 1, "scale": 2}, n_mc_samples=1
    )
    assert ours.ks == pytest.approx(
        stats.kstest(samples, stats.cauchy(1, 2).cdf).statistic, abs=1e-6
    )
    assert ours.anderson_darling == pytest.approx(theirs.statistic, abs=1e-3)


def test_goodness_tells_stable_rows_from_others():
    two_humps = np.r_[SAMPLES[0, :150], SAMPLES[0, 150:] + 40]
    rows = np.array([SAMPLES[0], two_humps, np.full(300, 4), np.full(300, np.nan)])
    goodness = goodness_of_fit(fit(rows, "ml"), rows)
    assert goodness.anderson_darling[0] < 1 < 5 < goodness.anderson_darling[1]
    assert goodness.ks[2] == 0
    assert np.isnan(goodness.ks[3])
