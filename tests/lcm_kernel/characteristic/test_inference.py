"""The three algorithms against enumeration, sampling, the stable algebra and each other."""

from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from lcm_kernel import (
    CharacteristicModel,
    Discrete,
    Gaussian,
    Mixture,
    NoInverseError,
    Poisson,
    Stable,
    characteristic_slice_product,
    forward,
    integral_convolution,
    lcm_elimination,
)

T = np.linspace(-3, 3, 13)
TREE = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 1]])
CYCLES = np.ones((3, 3))


def enumerate_outcomes(matrix, x, noise):
    """Every outcome of (X, Y), and its probability."""
    values = np.array(list(product(*(law.values for law in x + noise))))
    chances = np.prod(list(product(*(law.probabilities for law in x + noise))), axis=1)
    xs, zs = np.split(values, [len(x)], axis=1)
    return np.hstack([xs, xs @ matrix.T + zs]), chances


@pytest.mark.parametrize("graph", [TREE, CYCLES], ids=["tree", "cycles"])
@pytest.mark.parametrize("seed", range(5))
def test_every_algorithm_agrees_with_brute_force(graph, seed):
    rng = np.random.default_rng(seed)
    matrix = graph * rng.choice([-2, -0.1, 0.3, 1, np.sqrt(2)], graph.shape)
    laws = [Discrete(rng.integers(-3, 4, 3), rng.dirichlet(np.ones(3))) for _ in range(6)]
    model = CharacteristicModel(matrix, laws[:3], laws[3:])
    outcomes, chances = enumerate_outcomes(matrix, laws[:3], laws[3:])
    sliced, convolved = characteristic_slice_product(model), integral_convolution(model)

    t = rng.normal(size=6)
    assert_allclose(model.joint.cf(*t), np.exp(1j * outcomes @ t) @ chances, atol=1e-13)
    assert_allclose(model.joint.masses().cf(t), model.joint.cf(*t), atol=1e-13)
    for name, column in zip(model.variables, outcomes.T, strict=True):
        table = Counter()
        for value, chance in zip(column.round(9), chances, strict=True):
            table[value] += chance
        eliminated = lcm_elimination(model, name).marginal
        for masses in convolved.marginals[name], eliminated.masses():
            found = np.column_stack([masses.points, masses.probabilities])
            assert_allclose(found, sorted(table.items()), atol=1e-9)
        for factor in sliced.marginals[name], eliminated:
            assert_allclose(factor.cf(T), np.exp(1j * np.outer(T, column)) @ chances, atol=1e-13)
    for edge, message in sliced.messages.items():
        assert_allclose(convolved.messages[edge].cf(T), message.cf(T), atol=1e-12)


def test_the_order_of_elimination_changes_the_steps_but_not_the_result():
    matrix = np.array([[1, -2], [0.5, 3], [1, 0]])
    x, noise = [Stable(0.7, 1), Poisson(2)], [Gaussian(), Stable(1.5), Gaussian(1, 2)]
    model = CharacteristicModel(matrix, x, noise)
    expected = (
        x[0].cf(T + 0.5 * 0.2) * x[1].cf(-2 * T + 3 * 0.2) * noise[0].cf(T) * noise[1].cf(0.2)
    )
    histories = set()
    for order in permutations(["x0", "x1", "y2"]):
        result = lcm_elimination(model, "y1", "y0", order=order)
        assert_allclose(result.marginal.cf(0.2, T), expected, atol=1e-14)
        assert tuple(step.variable for step in result.steps) == order
        histories.add(tuple(step.removed for step in result.steps))
    assert len(histories) == 6


def test_a_variable_does_not_echo_a_factor_back_to_it():
    model = CharacteristicModel([[2, 3, 4]], [Poisson(1)] * 3)
    message = characteristic_slice_product(model).messages["y0", "X1"]
    assert_allclose(message.cf(T), Poisson(1).cf(2 * T) * Poisson(1).cf(4 * T))


@pytest.mark.parametrize("alpha", [0.6, 1, 1.5, 2])
def test_stable_marginals_are_those_of_forward(alpha):
    matrix = sparse.csr_array([[1, -0.5, 0], [0.3, 2, -1]])
    x, noise = Stable(alpha, [0.8, -0.4, 0.2], [1, 2, 0.5], [3, 0, -1]), Stable(alpha, 0.5, [1, 2])
    model, y = CharacteristicModel(matrix, x, noise), forward(matrix, x, noise)[1]
    assert_allclose(characteristic_slice_product(model).marginals["y1"].cf(T), y.cf(T), atol=1e-13)
    points = y.ppf([0.01, 0.5, 0.99])
    assert_allclose(lcm_elimination(model, "y1").marginal.density(points), y.pdf(points), rtol=1e-4)
    cells = integral_convolution(model, step=0.1, radius=300).marginals["y1"]
    near = np.abs(cells.points) < 20
    assert_allclose(cells.density[near], y.pdf(cells.points[near]), atol=1e-4)
    assert cells.integral() == pytest.approx(1)
    assert (cells.lost > 1e-5) == (alpha < 2)


def test_mixed_kinds_agree_with_monte_carlo():
    rng, n = np.random.default_rng(0), 200_000
    heavy, light, sample = Stable(0.8, 0.7), Stable(1.7, -0.5), rng.exponential(size=20)
    idle = Mixture([Discrete([0]), Gaussian(3, 0.5)], [0.6, 0.4])
    weights = [-0.5, 1, 0.7, 1.3, -1]
    model = CharacteristicModel([weights], [heavy, light, Poisson(2), idle, Discrete(sample)])
    draws = weights @ np.array(
        [
            heavy.rvs(n, rng),
            light.rvs(n, rng),
            rng.poisson(2, n),
            (rng.random(n) < 0.4) * rng.normal(3, 0.5, n),
            rng.choice(sample, n),
        ]
    )
    marginal = characteristic_slice_product(model).marginals["y0"]
    assert_allclose(marginal.cf(T / 5), np.exp(1j * np.outer(T / 5, draws)).mean(1), atol=0.01)
    beliefs = integral_convolution(model, step=0.05, radius=200)
    cells = beliefs.marginals["y0"]
    near = np.abs(cells.points) < 9.99
    assert_allclose(cells.density[near], marginal.density(cells.points[near]), atol=5e-5)
    counts, _ = np.histogram(draws, np.linspace(-9.975, 9.975, 22))
    assert_allclose(cells.probabilities[near].reshape(21, -1).sum(1), counts / n, atol=0.003)
    with pytest.raises(NoInverseError, match="has atoms"):
        _ = beliefs.marginals["x3"].density


def test_a_row_of_zeros_is_the_constant_zero():
    model = CharacteristicModel([[0], [1]], [Poisson(1)])
    assert integral_convolution(model).marginals["y0"].points.tolist() == [0]
    assert lcm_elimination(model, "y0").marginal.masses().points.tolist() == [0]
    assert lcm_elimination(model, "y1").marginal.cf(1) == Poisson(1).cf(1)


MODEL = CharacteristicModel([[1, 1]], [Poisson(1), Gaussian()])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CharacteristicModel([[1, 1]], [Poisson(1)]), "x needs 2 laws"),
        (lambda: CharacteristicModel([[1]], [Poisson(1)], [3]), r"noise\[0\] has no cf"),
        (lambda: CharacteristicModel([[np.nan]], [Poisson(1)]), "matrix must be finite"),
        (lambda: CharacteristicModel([[1j]], [Poisson(1)]), "matrix must be real"),
        (lambda: Discrete([1, 2], [0.5, 0.6]), "sum to 1"),
        (lambda: lcm_elimination(MODEL, "y7"), "no variable 'y7'"),
        (lambda: lcm_elimination(MODEL, "y0", order=["x0"]), "order must name"),
        (lambda: integral_convolution(MODEL), "X1: it is not discrete"),
        (lambda: integral_convolution(MODEL, step=1e-9, radius=1), "limit"),
        (lambda: MODEL.joint.cf(1), "expected 3 arguments"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
