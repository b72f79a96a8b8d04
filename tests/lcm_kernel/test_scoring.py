import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcm_kernel import Stable
from lcm_kernel.scoring.baseline import ALPHA, Baseline, Standing
from lcm_kernel.scoring.pool import pool_of_levels

BASELINE = Baseline(hops_per_window=30, bins_per_window=180, quantum=1.0)


def run(counts, skip_empty=False):
    """One series, six bins to a hop. Gives the last hop's comparison."""
    memory, idle = BASELINE.blank(1), 0
    for tick, hop in enumerate(np.reshape(counts, (-1, 1, 6)).astype(float)):
        if skip_empty and not hop.any():
            idle += 1
            continue
        found, idle = BASELINE.advance(memory, np.array([idle]), tick, hop), 0
    return found


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(0, 5))
def test_a_bins_scale_depends_on_nothing_from_that_bin_on(seed, position):
    counts = np.random.default_rng(seed).integers(0, 100, 60)
    changed = counts.copy()
    changed[54 + position :] = 10**9
    assert (
        run(counts).scale[0, : position + 1].tolist()
        == run(changed).scale[0, : position + 1].tolist()
    )


@settings(max_examples=50)
@given(st.integers(0, 10**6), st.integers(1, 70))
def test_skipping_idle_hops_equals_visiting_them(seed, hops):
    counts = np.random.default_rng(seed).integers(1, 100, 120)
    counts = np.r_[counts[:60], np.zeros(6 * hops), counts[60:72]]
    for lazy, eager in zip(run(counts, skip_empty=True), run(counts), strict=True):
        np.testing.assert_allclose(lazy, eager, rtol=1e-4)


def test_standing_goes_from_new_through_active_to_idle():
    assert (
        run([0, 0, 5, 5, 0, 0]).standing[0].tolist() == [Standing.NEW] * 3 + [Standing.SPARSE] * 3
    )
    assert run([5] * 60).standing[0, 0] == Standing.ACTIVE
    assert run([5] * 60 + [0] * 198).standing[0, 0] == Standing.IDLE


def test_the_slow_law_is_near_the_true_one_and_resists_an_attack():
    counts = Stable(ALPHA, 1, 100, 1_000).rvs(1_800, 0)
    before, after = run(counts), run(np.r_[counts, np.full(30, 1e7)])
    assert before.gamma[0] == pytest.approx(100, rel=0.35)
    assert before.delta[0] == pytest.approx(1_000, abs=100)
    assert after.delta[0] + after.gamma[0] < 1.2 * (before.delta[0] + before.gamma[0])


def test_an_empty_pool_is_the_stable_law():
    ratios, law = np.array([0.5, 3, 1e3, 1e9]), Stable(ALPHA, 1)
    tails = pool_of_levels(1).tail(np.zeros(4, int), ratios)
    np.testing.assert_allclose(tails, law.sf(ratios) / law.sf(np.exp(-3)), rtol=0.01)


@pytest.mark.parametrize("draw", [lambda r, n: r.pareto(0.7, n), lambda r, n: r.exponential(2, n)])
def test_a_pool_keeps_its_promise_whatever_the_law(draw):
    rng, group = np.random.default_rng(0), np.zeros(300_000, int)
    pool = pool_of_levels(1).learned(group, draw(rng, len(group)), kept=1)
    tails = pool.tail(group, draw(rng, len(group)))
    for rate in (1e-1, 1e-2, 1e-3):
        assert np.mean(tails <= rate) == pytest.approx(rate, rel=0.25)
        assert pool.tail(group[:1], pool.ratio_at(rate)) == pytest.approx(rate)
