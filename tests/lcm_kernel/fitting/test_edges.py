"""Fits at the edges of their range, and what a fit says about itself."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lcm_kernel import AccuracyWarning, Stable, fit, fit_zero_inflated, goodness_of_fit
from lcm_kernel.fitting import maximum_likelihood

both_methods = pytest.mark.parametrize("method", ["quantile", "ml"])
SAMPLES = Stable(1.3, 0.6, 2, 5).rvs((3, 300), 0)


def test_the_higher_of_two_peaks_is_found():
    samples = Stable(0.5, 1).rvs((100, 200), 5)[46]
    assert fit(samples, "ml").logpdf(samples).sum() == pytest.approx(-669.5, abs=0.1)


@pytest.mark.filterwarnings("ignore:.*ended at alpha = 0.3")
@settings(max_examples=25, deadline=None)
@given(
    alpha=st.floats(0.35, 2),
    beta=st.sampled_from([1, -1, 0.95, 0]),
    decades=st.integers(-20, 20),
    count=st.sampled_from([100, 400]),
    seed=st.integers(0, 1000),
)
def test_no_fit_is_less_likely_than_the_true_law(alpha, beta, decades, count, seed):
    true = Stable(alpha, beta, 10.0**decades)
    samples = true.rvs((5, count), seed)
    law = fit(samples, "ml")
    assert law.converged.all()
    assert (law[:, None].logpdf(samples).sum(axis=1) > true.logpdf(samples).sum(axis=1) - 0.1).all()


def test_a_levy_sample_lies_inside_its_fit():
    samples = stats.levy.rvs(size=300, random_state=0)
    lowest, _ = fit(samples, alpha=0.5, beta=1).support()
    assert -0.1 < lowest < samples.min()


@pytest.mark.filterwarnings("ignore:.*ended at alpha = 0.3")
@settings(max_examples=40, deadline=None)
@given(
    alpha=st.floats(0.3, 0.99),
    beta=st.sampled_from([1, -1]),
    held=st.sampled_from([(), ("beta",), ("alpha", "beta")]),
    decades=st.integers(-20, 20),
    count=st.sampled_from([10, 50, 1000]),
    seed=st.integers(0, 1000),
)
def test_a_fit_can_have_produced_its_samples(alpha, beta, held, decades, count, seed):
    true = Stable(alpha, beta, 10.0**decades)
    samples = true.rvs((20, count), seed)
    law = fit(samples, **{name: getattr(true, name) for name in held})
    lowest, highest = law.support()
    assert ((lowest < samples.min(axis=1)) & (samples.max(axis=1) < highest)).all()


@both_methods
def test_a_stray_value_beyond_a_held_edge_is_named_and_does_not_move_the_fit(method):
    samples = np.append(Stable(0.6, 1).rvs(500, 0), -6)
    with pytest.warns(AccuracyWarning, match="outside the law's support"):
        law = fit(samples, method, beta=1)
    assert abs(law.delta) < 0.3


@both_methods
def test_a_fit_at_the_lowest_alpha_says_so(method):
    samples = Stable([[1.5], [0.15]]).rvs((2, 500), 0)
    with pytest.warns(AccuracyWarning, match="1 of 2 fits, first that of row 1, ended at alpha"):
        assert fit(samples, method).at_edge.tolist() == [False, True]
    assert fit(np.linspace(0.1, 1, 99), method).at_edge
    assert not fit(np.linspace(0.1, 1, 99), method, alpha=2).at_edge


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(maximum_likelihood, "_MAX_STEPS", 1)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        assert not fit(SAMPLES, "ml").converged.any()


@both_methods
@pytest.mark.parametrize("count", [200, 2_000])
def test_standard_errors_are_the_spread_over_independent_samples(method, count):
    samples = Stable(1.3, 0.3, 2e6, 5e6).rvs((150, count), 1)
    spread = np.std(fit(samples, method).parameters, axis=1)
    np.testing.assert_allclose(np.mean(fit(samples[:3], method).stderr, axis=1), spread, rtol=0.25)


def test_what_is_held_or_constant_has_no_error_and_what_is_unknown_has_nan():
    rows = np.array([SAMPLES[0], np.ones(300), np.full(300, np.nan)])
    errors = pickle.loads(pickle.dumps(fit(rows, alpha=[1.3, 1.4, 1.5]))).stderr
    np.testing.assert_equal(errors.alpha, [0, 0, np.nan])
    np.testing.assert_equal(np.sign(errors.gamma), [1, 0, np.nan])


def test_columns_are_fitted_along_axis_0():
    law = fit(SAMPLES.T, axis=0)
    assert law == fit(SAMPLES)
    by_column, by_row = goodness_of_fit(law, SAMPLES.T, axis=0), goodness_of_fit(law, SAMPLES)
    assert by_column.ks.tolist() == by_row.ks.tolist()
    with pytest.warns(AccuracyWarning, match="every law is NaN.*axis=0"):
        fit(SAMPLES.T)


@pytest.mark.parametrize("delta", [100, 0])
def test_counts_with_many_zeros_get_an_atom(delta):
    rng = np.random.default_rng(0)
    counts = Stable(1.4, 1, 10, delta).rvs((2, 20_000), rng) * (rng.random((2, 20_000)) < 0.3)
    with pytest.warns(AccuracyWarning, match="fit_zero_inflated"):
        fit(counts, alpha=1.4)
    model = fit_zero_inflated(counts.T, beta=1, axis=0)
    levels = np.array([[0.02], [0.5], [0.9], [0.99]])
    expected = np.quantile(counts, levels[:, 0], axis=1)
    np.testing.assert_allclose(model.ppf(levels), expected, rtol=0.1)
    np.testing.assert_allclose(model.isf(1 - levels), model.ppf(levels), rtol=1e-6)
    for x in (-5, 0, 110):
        np.testing.assert_allclose(model.cdf(x), (counts <= x).mean(axis=1), atol=0.01)
        np.testing.assert_allclose(model.sf(x), 1 - model.cdf(x))
    np.testing.assert_allclose(model.cf(0.05), np.exp(0.05j * counts).mean(axis=1), atol=0.02)
    assert stats.ks_2samp(model.rvs((5_000, 2), 1)[:, 0], counts[0]).pvalue > 0.01


def test_a_silent_host_is_always_zero():
    model = fit_zero_inflated([np.zeros(300), SAMPLES[0]])
    assert (model.isf(1e-9)[0], model.ppf(1)[0], model.sf(0)[0]) == (0, 0, 0)
