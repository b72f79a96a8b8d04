import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from lcm_kernel import (
    NoValidLawError,
    SingularSystemError,
    Stable,
    convergence_radii,
    forward,
    solve_exact,
    stable_jacobi,
)
from tests.support.stable_laws import ALPHAS, CDMA, assert_same_laws, random_laws

both_solvers = pytest.mark.parametrize("solve", [solve_exact, stable_jacobi])


def dominant_matrix(rng, size):
    """Any signs and diagonal, with both radii below 1 for alpha >= 0.5."""
    remainder = rng.uniform(-1, 1, (size, size)) * 0.6 / size**2
    np.fill_diagonal(remainder, 1)
    return rng.choice([-3, -0.2, 1, 5], (size, 1)) * remainder


@settings(max_examples=60)
@given(
    alpha=st.sampled_from(ALPHAS) | st.floats(0.5, 2),
    size=st.integers(1, 6),
    storage=st.sampled_from([np.asarray, sparse.csr_array, sparse.coo_matrix]),
    seed=st.integers(0, 1000),
)
def test_both_solvers_undo_forward(alpha, size, storage, seed):
    rng = np.random.default_rng(seed)
    A = storage(dominant_matrix(rng, size))
    x, noise = random_laws(rng, alpha, size), random_laws(rng, alpha, size)
    y = forward(A, x, noise)
    assert_same_laws(solve_exact(A, y, noise).law, x, 1e-10)
    iterated = stable_jacobi(A, y, noise, rtol=1e-12)
    assert iterated.converged
    assert_same_laws(iterated.law, x, 1e-8)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_scales_far_apart_lose_no_precision(alpha):
    rng, scales = np.random.default_rng(0), np.array([1e10, 1, 1e-6])
    A = dominant_matrix(rng, 3) * scales[:, None] / scales
    x = random_laws(rng, alpha, 3, scales)
    assert_same_laws(solve_exact(A, forward(A, x)).law, x, 1e-12)
    assert_same_laws(stable_jacobi(A, forward(A, x), rtol=1e-13).law, x, 1e-11)


@both_solvers
def test_laws_on_the_edge_of_validity_are_found(solve):
    x = Stable(1.5, [1, -1, 0], [1, 2, 0], [1, 2, 3])
    law = solve(CDMA, forward(CDMA, x)).law
    np.testing.assert_allclose(law.beta[:2], x.beta[:2], atol=1e-4)
    np.testing.assert_allclose([law.gamma, law.delta], [x.gamma, x.delta], atol=1e-2)


@both_solvers
@pytest.mark.parametrize(
    ("y", "fault"),
    [(Stable(1.5, 0, [1, 10]), "a negative scale"), (Stable(1.5, [1, -1]), r"\|beta\| > 1")],
)
def test_a_y_that_no_x_explains_is_reported(solve, y, fault):
    with pytest.raises(NoValidLawError, match=f"{fault}, the first at index 0"):
        solve([[1, 0.5], [0, 1]], y)


@both_solvers
def test_beta_cannot_invalidate_a_gaussian(solve):
    law = solve([[1, 0.6], [0, 1]], Stable(2, [1, -1])).law
    np.testing.assert_allclose([law.gamma, law.delta], [[0.8, 1], [0, 0]], atol=1e-12)


@both_solvers
def test_a_model_may_be_empty(solve):
    assert solve(np.empty((0, 0)), Stable([])).law.shape == (0,)


@pytest.mark.parametrize(
    ("A", "culprit"),
    [
        ([[1, 1], [1, -1]], r"\|A\|\^alpha"),
        ([[1, 0], [0, 0]], r"\|A\|\^alpha"),
        ([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]], "A"),
    ],
)
def test_a_singular_system_is_named(A, culprit):
    with pytest.raises(SingularSystemError, match=f"^{culprit} is singular"):
        solve_exact(A, forward(A, Stable(1.5)))


def test_only_jacobi_needs_a_diagonal():
    A, y = [[0, 2], [1, 0]], Stable(1, 0.5, [2, 3], [4, 5])
    assert_same_laws(solve_exact(A, y).law, Stable(1, 0.5, [3, 1], [5, 2]), 1e-14)
    with pytest.raises(ValueError, match="diagonal"):
        stable_jacobi(A, y)


@pytest.mark.parametrize("alpha", [0.3, 1, 2])
@pytest.mark.parametrize("coupling", [1, 3, 1e6])
def test_divergence_is_flagged(alpha, coupling):
    A = [[1, coupling], [coupling, 1]]
    result = stable_jacobi(A, forward(A, Stable(alpha, 0.5, [1, 2])), max_iterations=400)
    assert not result.converged
    assert result.residual > 1e-5


@settings(max_examples=60)
@given(
    alpha=st.sampled_from(ALPHAS) | st.floats(0.5, 2),
    size=st.integers(2, 7),
    radius=st.floats(0.05, 0.99),
    seed=st.integers(0, 1000),
)
def test_jacobi_is_exact_wherever_theorem_4_5_holds(alpha, size, radius, seed):
    rng = np.random.default_rng(seed)
    remainder = rng.normal(size=(size, size)) * (1 - np.eye(size))
    scale, location = convergence_radii(np.eye(size) + remainder, alpha)
    remainder *= min((radius / scale) ** (1 / alpha), radius / location)
    A = rng.choice([-3, 0.2, 1], (size, 1)) * (np.eye(size) + remainder)
    assert max(convergence_radii(A, alpha)) == pytest.approx(radius)

    noise = random_laws(rng, alpha, size)
    y = forward(A, random_laws(rng, alpha, size), noise)
    result = stable_jacobi(A, y, noise, rtol=1e-12)
    assert result.converged
    assert_same_laws(result.law, solve_exact(A, y, noise).law, 1e-8)


def test_sweeps_that_settle_on_one_of_many_solutions_say_so():
    A = 1.5 * np.eye(3) - 0.5  # its rows sum to zero
    with pytest.raises(SingularSystemError):
        stable_jacobi(A, forward(A, Stable(1.8, 0, 1, [1, 2, 3])))


def test_sweeps_that_go_in_circles_are_given_up():
    result = stable_jacobi([[1, 1], [1, 1]], Stable(1.5, 0, [1, 1], 2))
    assert not result.converged
    assert result.iterations <= 2_000


def test_the_history_has_every_sweep():
    y = forward(CDMA, Stable(1.5, 0.5, [1, 2, 3]))
    result = stable_jacobi(CDMA, y, history=True)
    assert len(result.history) == len(result.residuals) == result.iterations
    assert_same_laws(result.history[0], y, 1e-12)  # the diagonal is 1, and the start is zero
    assert_same_laws(result.history[-1], result.law, 1e-15)
    assert stable_jacobi(CDMA, y).history == ()


def test_starting_at_the_answer_takes_one_sweep():
    x = random_laws(np.random.default_rng(0), 1.5, 3)
    y = forward(CDMA, x)
    assert stable_jacobi(CDMA, y, start=x).iterations == 1 < stable_jacobi(CDMA, y).iterations


def test_the_radii_of_the_papers_cdma_matrix():
    # The paper's 0.9008 is rho(|R|). The eigenvalues of R itself are 0 and +-i sqrt(15) / 7.
    assert convergence_radii(CDMA, 1.5) == pytest.approx((0.6875, np.sqrt(15) / 7), abs=5e-5)
    assert convergence_radii(CDMA, 1).scale == pytest.approx(0.9008, abs=5e-5)


def test_radii_ignore_the_scale_of_a_row():
    scaled = np.array([[2], [-5], [0.1]]) * CDMA
    assert convergence_radii(scaled, 1.5) == pytest.approx(convergence_radii(CDMA, 1.5))


def test_radii_of_large_sparse_matrices():
    size = 2000
    identity = sparse.eye_array(size)
    assert convergence_radii(identity + 9 * sparse.eye_array(size, k=1), 1.5) == (0, 0)

    # Four entries of 0.2 in every row, all off the diagonal.
    rows = np.repeat(np.arange(size), 4)
    offsets = np.random.default_rng(0).integers(1, 400, (size, 4)) + 500 * np.arange(4)
    remainder = sparse.coo_array((np.full(rows.size, 0.2), (rows, (rows + offsets.ravel()) % size)))
    assert convergence_radii(identity - remainder, 1.5) == pytest.approx((4 * 0.2**1.5, 0.8))
