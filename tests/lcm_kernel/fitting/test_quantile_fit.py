import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.stats import levy_stable

from lcm_kernel import Stable, fit
from lcm_kernel.fitting.quantile_fit import QUANTILE_LEVELS, fit_quantiles, sample_quantiles
from lcm_kernel.stable.tables.quantiles import LEVELS
from tests.support.stable_laws import assert_same_laws, parameters

# These tests feed in odd samples on purpose. The warnings have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore::lcm_kernel.AccuracyWarning")


@pytest.fixture(scope="module")
def counts():
    """Traffic-like rows, from dense to silent."""
    rng = np.random.default_rng(0)
    sizes = rng.pareto(rng.uniform(0.5, 3, (60, 1)), (60, 180)) * rng.choice([1, 1000], (60, 1))
    return (sizes * (rng.random(sizes.shape) < np.linspace(1, 0, 60)[:, None])).astype(np.int64)


def test_exact_quantiles_give_back_the_law():
    grid = np.meshgrid([0.3, 0.45, 0.7, 0.99, 1.01, 1.3, 1.7, 1.9], [-1, -0.33, 0, 0.62, 0.8, 1])
    law = Stable(grid[0].ravel(), grid[1].ravel(), 250, 1000)
    standard = Stable(law.alpha[:, None], law.beta[:, None]).ppf(LEVELS)
    quantiles = np.pad(1000 + 250 * standard, [(0, 0), (1, 1)], mode="edge")
    assert_same_laws(fit_quantiles(quantiles), law, 0.02)
    assert_same_laws(fit_quantiles(quantiles, alpha=law.alpha), law, 0.02)


@pytest.mark.parametrize("alpha", [None, 1])
def test_one_long_sample_gives_back_the_law(alpha):
    law = Stable(1, 0.6, 4, -20)
    assert_same_laws(fit(law.rvs(200_000, 0), alpha=alpha), law, 0.02)


@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0.5), (0.8, 0.9), (1.3, 0.7), (1.7, -0.5)])
def test_every_parameter_is_closer_than_mccullochs(alpha, beta):
    law = Stable(alpha, beta)
    samples = law.rvs((400, 300), 0)
    a, b, s1_location, gamma = np.transpose([levy_stable._fitstart(row) for row in samples])
    theirs = Stable(a, b, gamma, s1_location + b * gamma * np.tan(np.pi * a / 2))

    def mean_square_error(fitted):
        return np.mean((parameters(fitted).T - parameters(law)) ** 2, axis=0)

    assert (mean_square_error(fit(samples)) < mean_square_error(theirs)).all()


@pytest.mark.parametrize("length", [1, 2, 5, 50, 180])
def test_sample_quantiles_match_numpys(counts, length):
    expected = np.quantile(counts[:, :length], QUANTILE_LEVELS, axis=1, method="hazen").T
    np.testing.assert_allclose(sample_quantiles(counts[:, :length]), expected, rtol=1e-12)


@pytest.mark.parametrize("alpha", [None, 1.2])
def test_a_rows_fit_does_not_depend_on_its_batch(counts, alpha):
    together = parameters(fit(counts, alpha=alpha))
    alone = np.transpose([parameters(fit(row, alpha=alpha)) for row in counts])
    np.testing.assert_array_equal(alone, together)
    np.testing.assert_array_equal(parameters(fit(counts[7:], alpha=alpha)), together[:, 7:])


@pytest.mark.parametrize(("factor", "shift"), [(1500, 0), (1e-200, 0), (3, 1e4), (-8, 5)])
def test_the_fit_follows_a_change_of_units(counts, factor, shift):
    varying = counts[np.ptp(counts, axis=1) > 0]
    law = fit(varying)
    expected = Stable(
        law.alpha, np.sign(factor) * law.beta, abs(factor) * law.gamma, factor * law.delta + shift
    )
    assert_same_laws(fit(factor * varying + shift), expected, 1e-7)


def test_a_few_spikes_leave_the_fit_alone():
    samples = np.sort(Stable(1.4, 1).rvs(180, 0))
    spiked = np.concatenate([samples[:-4], [1e12] * 4])
    assert_same_laws(fit(spiked), fit(samples), 1e-12)


@pytest.mark.parametrize("value", [0, 7, -0.1])
def test_a_constant_row_is_a_point_mass(value):
    assert parameters(fit([value] * 9)).tolist() == [2, 0, 0, value]
    assert parameters(fit([value] * 9, alpha=1.2)).tolist() == [1.2, 0, 0, value]


def test_a_mostly_silent_row_leans_right_and_narrows_with_its_activity():
    rows = np.arange(180) < np.array([[54], [30], [15], [8], [1]])
    law = fit(100 * rows, alpha=1.3)
    assert (law.beta == 1).all()
    assert (np.diff(law.gamma) < 0).all()
    assert 0 < law.gamma[-1] < law.gamma[0] < 100


@settings(max_examples=200)
@given(
    arrays(
        np.float64,
        array_shapes(min_dims=2, max_dims=2, min_side=5, max_side=40),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    ),
    st.none() | st.floats(0.3, 2),
)
def test_any_finite_rows_give_valid_laws(samples, alpha):
    law = fit(samples, alpha=alpha)
    assert np.isfinite(parameters(law)).all()
    assert (law.gamma[samples.max(axis=1) / 2 - samples.min(axis=1) / 2 > 1e-30] > 0).all()


@pytest.mark.parametrize("alpha", [None, 1.5])
def test_no_rows_give_no_laws(alpha):
    assert fit(np.empty((0, 10), dtype=np.int64), alpha=alpha).shape == (0,)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1, 2], {"beta": 2}, "held beta"),
        ([1, 2], {"alpha": [1, 2]}, "one value or 1"),
        ([[[1]]], {}, "shape"),
        ([1, 2], {"alpha": 0.2}, "held alpha"),
        ([1, 2], {"method": "moments"}, "method"),
    ],
)
def test_bad_arguments_are_refused(samples, options, message):
    with pytest.raises(ValueError, match=message):
        fit(samples, **options)
