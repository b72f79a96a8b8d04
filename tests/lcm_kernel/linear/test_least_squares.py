import numpy as np
import pytest
from scipy import optimize, sparse

from lcm_kernel import Stable, forward, solve_exact, solve_least_squares, stable_jacobi
from tests.support.stable_laws import ALPHAS, assert_same_laws, random_laws


def iterated(A, y, noise=None):
    result = stable_jacobi(A, y, noise, rtol=1e-13)
    assert result.converged
    return result


both_solvers = pytest.mark.parametrize("solve", [solve_exact, iterated])


@both_solvers
@pytest.mark.parametrize("alpha", ALPHAS)
def test_more_equations_than_unknowns_give_back_x(solve, alpha):
    rng = np.random.default_rng(1)
    A, x, noise = rng.normal(size=(9, 4)), random_laws(rng, alpha, 4), random_laws(rng, alpha, 9)
    result = solve(A, forward(A, x, noise), noise)
    assert_same_laws(result.law, x, 1e-7)
    assert result.identifiable.all()
    assert not result.projected.any()


@both_solvers
def test_fewer_equations_are_met_and_the_undetermined_are_named(solve):
    A = [[1, 0, 0, 0], [0.5, 1, 1, 0]]
    y = forward(A, Stable(1.3, [0.5, 1, -0.2, 0], [2, 1, 3, 1], [1, 2, 3, 4]))
    result = solve(A, y)
    assert result.identifiable.tolist() == [True, False, False, False]
    assert_same_laws(forward(A, result.law), y, 1e-7)
    assert_same_laws(result.law[:1], Stable(1.3, [0.5], 2, 1), 1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_contradictions_give_the_best_valid_laws_that_a_general_optimizer_finds(seed):
    rng = np.random.default_rng(seed)
    A, y = rng.normal(size=(5, 3)), random_laws(rng, 1.5, 5)

    def cost(law):
        got = forward(A, law)
        s = (got.gamma / y.gamma) ** 1.5
        return np.sum((s - 1) ** 2 + (got.beta * s - y.beta) ** 2)

    best = optimize.minimize(
        lambda p: cost(Stable(1.5, p[:3], p[3:] ** (1 / 1.5))),
        [0, 0, 0, 0.1, 0.1, 0.1],
        bounds=[(-1, 1)] * 3 + [(0, None)] * 3,
    )
    for result in solve_exact(A, y), iterated(A, y):
        assert cost(result.law) <= best.fun + 1e-9
        on_edge = (result.law.gamma < 1e-9) | (np.abs(result.law.beta) > 1 - 1e-9)
        assert result.projected.tolist() == on_edge.tolist()


def test_a_square_system_without_a_valid_or_unique_answer_still_gets_one():
    invalid = solve_least_squares([[1, 0.5], [0, 1]], Stable(1.5, 0, [1, 10]))
    assert invalid.projected.tolist() == [True, False]
    assert invalid.misfit > 0.1
    pair = solve_least_squares([[1, 1], [1, 1]], Stable(1, 0, [4, 4], 10))
    assert not pair.identifiable.any()
    assert_same_laws(pair.law, Stable(1, 0, [2, 2], 5), 1e-4)


def test_amounts_can_be_kept_from_going_negative():
    A, y = [[1, 1], [1, 0.9]], Stable(2, 0, 1, [100, 110])
    assert solve_least_squares(A, y).law.delta == pytest.approx([200, -100])
    kept = solve_least_squares(A, y, nonnegative=True)
    assert kept.law.delta == pytest.approx([105, 0])
    assert kept.projected[1]


def test_a_large_sparse_system_with_one_undetermined_pair():
    rng, size = np.random.default_rng(0), 900
    regular = sparse.eye_array(size) + 0.1 * sparse.random_array(
        (size, size), density=0.004, rng=rng
    )
    A, x = sparse.block_diag([regular, np.ones((3, 2))]), random_laws(rng, 1.2, size + 2)
    result = solve_exact(A, forward(A, x))
    assert np.flatnonzero(~result.identifiable).tolist() == [size, size + 1]
    assert_same_laws(result.law[:size], x[:size], 1e-6)
