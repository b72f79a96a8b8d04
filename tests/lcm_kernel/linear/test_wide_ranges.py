"""Every solver is right for every variable, or says that it is not, at any scale and size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from lcm_kernel import (
    AccuracyWarning,
    Stable,
    convergence_radii,
    forward,
    solve_anchored,
    solve_exact,
    solve_least_squares,
    stable_jacobi,
)
from lcm_kernel.linear import sparse_least_squares
from lcm_kernel.linear.fallbacks import deconvolve
from tests.support.stable_laws import ALPHAS, CDMA, assert_same_laws, random_laws


def as_the_pipeline_does(A, y):
    return deconvolve(sparse.csr_array(A), y, Stable(y.alpha, gamma=0), None).solution


SOLVERS = [solve_exact, stable_jacobi, solve_least_squares, as_the_pipeline_does]


@pytest.mark.parametrize("solve", SOLVERS)
def test_small_hosts_converge_beside_a_large_one(solve):
    x = Stable(1.5, 0.5, [1, 1, 1e4])
    result = solve(CDMA, forward(CDMA, x))
    assert result.converged
    assert result.identifiable.all()
    assert_same_laws(result.law, x, 1e-4)


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_host_lost_in_the_rounding_of_another_is_not_identifiable(solve):
    result = solve(CDMA, forward(CDMA, Stable(1.5, 0.5, [1, 1, 1e12])))
    assert result.identifiable.tolist() == [False, False, True]


@settings(max_examples=120, deadline=None)
@given(
    solve=st.sampled_from(SOLVERS),
    alpha=st.sampled_from(ALPHAS),
    size=st.integers(2, 12),
    extra_rows=st.sampled_from([0, 0, 3]),
    decades=st.sampled_from([0, 2, 4, 8, 16]),
    seed=st.integers(0, 10_000),
)
def test_whatever_is_called_identifiable_is_right(solve, alpha, size, extra_rows, decades, seed):
    rng = np.random.default_rng(seed)
    rows = size + (0 if solve is as_the_pipeline_does else extra_rows)
    A = rng.uniform(-1, 1, (rows, size)) * (0.8 / size) ** max(1, 1 / alpha)
    np.fill_diagonal(A, 1)
    x = random_laws(rng, alpha, size, 10 ** rng.uniform(-decades / 2, decades / 2, size))
    result = solve(A, forward(A, x))
    known = result.identifiable
    assert result.converged
    assert known.all() or decades > 4
    assert known[x.gamma.argmax()]
    assert_same_laws(result.law[known], x[known], 1e-2)


@pytest.mark.parametrize("start", [None, Stable(1, 0, [1.004, 1.996])])
def test_slow_sweeps_do_not_pass_for_converged_ones(start):
    A, x = [[1, 0.999], [0.999, 1]], Stable(1, 0, [1, 2])
    result = stable_jacobi(A, forward(A, x), start=start)
    assert result.converged
    assert_same_laws(result.law, x, 2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_anchored_solver_settles_every_host(seed):
    rng, hosts = np.random.default_rng(seed), 30
    shares = rng.dirichlet(np.full(hosts, 0.1), hosts).T
    prior = random_laws(rng, 1.3, hosts, 10 ** rng.uniform(0, 12, hosts))
    load = forward(shares + np.eye(hosts), prior * rng.uniform(0.5, 2, hosts))
    settled = solve_anchored(shares, prior, load, rtol=1e-14).law
    assert_same_laws(solve_anchored(shares, prior, load).law, settled, 1e-4)


def tall_system(rng, columns, spread):
    rows = columns * 6 // 5
    A = sparse.eye_array(rows, columns) + sparse.random_array(
        (rows, columns), density=4 / columns, rng=rng
    )
    return A, random_laws(rng, 1.5, columns, rng.lognormal(0, spread, columns))


@pytest.mark.parametrize("solve", [solve_exact, stable_jacobi])
@pytest.mark.parametrize(("columns", "spread"), [(399, 2), (401, 2), (700, 1)])
def test_large_tall_systems_are_solved_exactly(solve, columns, spread):
    A, x = tall_system(np.random.default_rng(columns), columns, spread)
    result = solve(A, forward(A, x))
    assert result.identifiable.all()
    assert_same_laws(result.law, x, 1e-5)


def test_pivoting_finds_what_lawson_and_hanson_find():
    rng = np.random.default_rng(0)
    matrix, target = tall_system(rng, 200, 0)[0].tocsr(), rng.normal(size=240)
    x, is_solved = sparse_least_squares.solve_nonnegatively(matrix, target)
    assert is_solved
    np.testing.assert_allclose(x, optimize.nnls(matrix.toarray(), target)[0], atol=1e-9)


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr(sparse_least_squares, "_EXCHANGES", 1)
    rng = np.random.default_rng(0)
    A, _ = tall_system(rng, 401, 0)
    result = solve_exact(A, random_laws(rng, 1.5, A.shape[0]))
    assert not result.converged
    assert not result.identifiable.any()


@pytest.mark.parametrize("size", [3, 300, 1_200, 20_000])
@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_radii_of_a_lopsided_chain(size, alpha):
    A = sparse.diags_array([1.2, 1, 0.1], offsets=[-1, 0, 1], shape=(size, size))
    ends = 2 * np.cos(np.pi / (size + 1))
    expected = (ends * 0.12 ** (alpha / 2), ends * 0.12**0.5)
    assert convergence_radii(A, alpha) == pytest.approx(expected, rel=1e-8)


def ring(weights):
    rows = np.arange(len(weights))
    return sparse.eye_array(len(rows)) + sparse.coo_array((weights, (rows, np.roll(rows, 1))))


@pytest.mark.parametrize(("size", "signs"), [(2, [1, -1]), (300, [1, -1]), (1_001, [1])])
def test_radii_of_a_directed_ring(size, signs):
    rng = np.random.default_rng(size)
    weights = rng.lognormal(-1, 3, size)
    mean = np.exp(np.log(weights).mean())
    radii = convergence_radii(ring(weights * rng.choice(signs, size)), 1.5)
    assert radii == pytest.approx((mean**1.5, mean), rel=1e-8)


@settings(max_examples=30, deadline=None)
@given(size=st.integers(2, 80), seed=st.integers(0, 1000), signed=st.booleans())
def test_radii_do_not_depend_on_the_units_of_the_variables(size, seed, signed):
    rng = np.random.default_rng(seed)
    remainder = rng.uniform(-signed, 1, (size, size)) * (rng.random((size, size)) < 3 / size)
    remainder = np.triu(remainder, 1) + np.triu(remainder, 1).T  # so that eigvalsh is the oracle
    units = 10 ** rng.uniform(-30, 30, size)
    radii = convergence_radii(np.eye(size) - remainder * units / units[:, None], 1.5)
    expected = [np.abs(np.linalg.eigvalsh(R)).max() for R in (np.abs(remainder) ** 1.5, remainder)]
    assert radii == pytest.approx(expected, rel=1e-8)


def test_a_radius_that_cannot_be_found_is_bounded_with_a_warning():
    with pytest.warns(AccuracyWarning, match="upper bound"):
        radii = convergence_radii(ring(np.resize([0.5, -0.5], 1_600)), 1.5)
    assert radii == pytest.approx((0.5**1.5, 0.5))
