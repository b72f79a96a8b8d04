import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lcm_kernel import Stable, forward, solve_anchored, stable_jacobi
from lcm_kernel.linear.anchored_system import AnchoredSystem
from tests.support.stable_laws import ALPHAS, assert_same_laws, parameters, random_laws

HOSTS = 12


def closed_shares(rng, hosts=HOSTS, self_traffic=False):
    """Every host sends all of its traffic to hosts in the model."""
    traffic = rng.pareto(1, (hosts, hosts))
    if not self_traffic:
        np.fill_diagonal(traffic, 0)
    return sparse.csr_array(traffic / traffic.sum(axis=0))


def network(alpha, seed=0, self_traffic=False):
    """Shares, priors, loads and noise, where each prior is a poor estimate of the true law."""
    rng = np.random.default_rng(seed)
    shares = closed_shares(rng, self_traffic=self_traffic)
    truth, noise = random_laws(rng, alpha, HOSTS), random_laws(rng, alpha, HOSTS, 0.2)
    load = forward(np.eye(HOSTS) + shares, truth, noise)
    gamma = truth.gamma * rng.uniform(0.8, 1.2, HOSTS)
    return shares, Stable(alpha, 0.7 * truth.beta, gamma, truth.delta + 0.3), load, noise


def solve_directly(shares, prior, load, noise):
    """The fixed point by dense solves, in the plain coordinates (s, k, mu) and common units."""
    alpha, S, identity = prior.alpha[0], shares.toarray(), np.eye(HOSTS)
    A = identity + S
    M = A**alpha - identity

    def s1_shift(beta, gamma):
        slope = 2 / np.pi * np.log(gamma) if alpha == 1 else np.tan(np.pi * alpha / 2)
        return beta * gamma * slope

    def plain(law):
        s = law.gamma**alpha
        return np.array([s, law.beta * s, law.delta - s1_shift(law.beta, law.gamma)])

    p, y, z = plain(prior), plain(load), plain(noise)
    t = np.maximum(y[0], p[0] + M @ p[0] + z[0])
    w = p[0] ** 2 / (p[0] ** 2 + t**2)

    def fixed_point(matrix, target, anchor):
        return np.linalg.solve(identity + w[:, None] * matrix, w * target + (1 - w) * anchor)

    s, k = fixed_point(M, y[0] - z[0], p[0]), fixed_point(M, y[1] - z[1], p[1])
    drift = 2 / np.pi * (A * np.log(np.where(A > 0, A, 1))) @ k if alpha == 1 else 0
    mu = fixed_point(S, y[2] - z[2] + drift, p[2])
    gamma = s ** (1 / alpha)
    return Stable(alpha, k / s, gamma, mu + s1_shift(k / s, gamma))


@pytest.mark.parametrize("self_traffic", [False, True])
@pytest.mark.parametrize("alpha", [0.4, 0.9, 1, 1.1, 1.5, 2])
def test_the_fixed_point_matches_a_direct_solve(alpha, self_traffic):
    shares, prior, load, noise = network(alpha, self_traffic=self_traffic)
    result = solve_anchored(shares, prior, load, noise, rtol=1e-13)
    assert result.converged
    assert_same_laws(result.law, solve_directly(shares, prior, load, noise), 1e-10)
    assert_same_laws(result.predicted_load, forward(np.eye(HOSTS) + shares, result.law, noise), 0)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_a_load_that_the_priors_explain_changes_nothing(alpha):
    rng = np.random.default_rng(0)
    prior = random_laws(rng, alpha, HOSTS, np.geomspace(1, 1e10, HOSTS))
    for shares in sparse.csr_array((HOSTS, HOSTS)), closed_shares(rng, self_traffic=True):
        result = solve_anchored(shares, prior, forward(np.eye(HOSTS) + shares, prior))
        assert (result.iterations, result.converged) == (1, True)
        assert_same_laws(result.law, prior, 1e-12)


@pytest.mark.parametrize("hosts", [2, HOSTS])
def test_closed_networks_converge_where_plain_jacobi_does_not(hosts):
    rng = np.random.default_rng(0)
    shares, prior = closed_shares(rng, hosts), random_laws(rng, 1.3, hosts)
    A = np.eye(hosts) + shares
    load = forward(A, random_laws(rng, 1.3, hosts))
    assert not stable_jacobi(A, load).converged
    assert solve_anchored(shares, prior, load, max_iterations=15).converged


def test_a_warm_start_saves_sweeps_across_a_change_of_alpha_and_units():
    earlier = solve_anchored(*network(1.5))
    shares, *laws = network(1.505)
    laws = [Stable(law.alpha, law.beta, 1000 * law.gamma, 1000 * law.delta) for law in laws]
    cold = solve_anchored(shares, *laws)
    warm = solve_anchored(shares, *laws, start=earlier.correction)
    assert warm.iterations < cold.iterations
    assert_same_laws(warm.law, cold.law, 1e-5)


def test_clipping_beta_is_continuous_through_alpha_one():
    def solve(alpha):
        prior, load = Stable(alpha, [1, -1], [1, 2]), Stable(alpha, 1, [2, 2])
        return solve_anchored([[0, 0.5], [0, 0]], prior, load)

    at = solve(1)
    assert at.correction[1, 0] > at.correction[0, 0]  # k has outgrown s
    for step in -1e-10, 1e-10:
        assert_same_laws(solve(1 + step).law, at.law, 1e-8)


@given(st.sampled_from(ALPHAS) | st.floats(0.3, 2), st.integers(0, 12), st.integers(0, 1000))
def test_unrelated_fits_still_converge_to_valid_laws(alpha, decades, seed):
    rng = np.random.default_rng(seed)
    shares = closed_shares(rng, self_traffic=True) * (rng.random((HOSTS, HOSTS)) < rng.random())
    scales = 10 ** rng.uniform(0, decades, (3, HOSTS))
    scales[1:] *= rng.random((2, HOSTS)) < 0.8
    prior, load, noise = (random_laws(rng, alpha, HOSTS, scale) for scale in scales)
    result = solve_anchored(shares, prior, load, noise, start=rng.normal(size=(3, HOSTS)))
    assert result.converged
    assert np.abs(result.correction[0]).max() < 0.64
    assert (result.law.gamma > 0).all()


def test_running_out_of_sweeps_is_flagged_and_leaves_valid_laws():
    result = solve_anchored(*network(1.5), start=np.full((3, HOSTS), 1e6), max_iterations=1)
    assert not result.converged
    assert np.isfinite(parameters(result.law)).all()
    assert (result.law.gamma > 0).all()


def test_no_hosts():
    result = solve_anchored(sparse.csr_array((0, 0)), Stable([]), Stable([]))
    assert result.converged
    assert result.law.shape == result.predicted_load.shape == (0,)
    assert result.correction.shape == (3, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares": [[0, -0.1], [0, 0]]}, "negative"),
        ({"shares": [[0, 0.6], [0, 0.6]]}, "column 1"),
        ({"prior": Stable(1.5, 0, [1, 0])}, "gamma > 0"),
        ({"load": Stable(1.4)}, "one alpha"),
        ({"start": np.zeros((2, 3))}, "shape"),
        ({"start": np.full((3, 2), np.nan)}, "finite"),
        ({"rtol": -1}, "rtol"),
        ({"max_iterations": 0}, "max_iterations"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    arguments = {"shares": np.zeros((2, 2)), "prior": Stable(1.5), "load": Stable(1.5)}
    with pytest.raises(ValueError, match=message):
        solve_anchored(**arguments | change)


def test_networks_set_up_together_give_the_same_bits_as_each_alone():
    def solved(networks):
        shares, *laws = zip(*networks, strict=True)
        prior, load, noise = (Stable(*np.hstack([one.parameters for one in law])) for law in laws)
        matrix = sparse.block_diag(shares, format="csr")
        system = AnchoredSystem(matrix, prior.alpha, prior, load, noise)
        spans = [slice(first, first + HOSTS) for first in range(0, matrix.shape[0], HOSTS)]
        correction = np.hstack([system.solve(span, None).coordinates for span in spans])
        return np.vstack([law.parameters for law in system.laws(correction)])

    networks = [network(alpha, seed, self_traffic=True) for seed, alpha in enumerate(ALPHAS)]
    together = solved(networks)
    np.testing.assert_array_equal(together, np.hstack([solved([one]) for one in networks]))
    expected = np.hstack([solve_anchored(*one).law.parameters for one in networks])
    np.testing.assert_allclose(together[:4], expected, rtol=1e-9)
