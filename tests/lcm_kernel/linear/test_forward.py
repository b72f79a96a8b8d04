import numpy as np
import pytest
from scipy import sparse

from lcm_kernel import Stable, forward
from tests.support.stable_laws import ALPHAS, assert_same_laws, random_laws, textbook_cf


def assert_cf_is_the_product(A, x, noise):
    y = forward(A, x, noise)
    for i, row in enumerate(A):
        for t in np.array([-0.7, 0.05, 1.3]) / y.gamma[i]:
            terms = [textbook_cf(x[j], entry * t) for j, entry in enumerate(row)]
            product = np.prod(terms) * textbook_cf(noise[i], t)
            assert textbook_cf(y[i], t) == pytest.approx(product, abs=1e-13)


@pytest.mark.parametrize("alpha", [*ALPHAS, 2])
def test_the_cf_of_a_sum_is_the_product_of_cfs(alpha):
    rng = np.random.default_rng(0)
    A = rng.normal(0, 2, (3, 4)) * (rng.random((3, 4)) < 0.8)
    assert_cf_is_the_product(A, random_laws(rng, alpha, 4), random_laws(rng, alpha, 3))


@pytest.mark.parametrize("alpha", ALPHAS)
def test_huge_tiny_and_zero_scales_mix_without_loss(alpha):
    A = np.array([[1, 0.5, 1], [1e-10, 1, -2], [0, -3, 0]])
    x = Stable(alpha, [1, -0.5, 1], [1e10, 1, 0], [3e10, 2, 5])
    assert_cf_is_the_product(A, x, Stable(alpha, 0.3, [1, 0, 1e-8]))


def test_an_entry_stored_in_parts_counts_as_their_sum():
    A = sparse.csr_matrix(([1.0, 2.0], [0, 0], [0, 2]), shape=(1, 1))
    assert_same_laws(forward(A, Stable(1.5, 1)), Stable(1.5, 1, [3]), 1e-15)
    assert A.nnz == 2


def test_an_empty_row_is_a_point_mass_at_zero():
    y = forward([[0, 0]], Stable(1, 1, 2, 3))
    assert (y.gamma[0], y.delta[0]) == (0, 0)


@pytest.mark.parametrize(
    ("A", "x", "noise", "message"),
    [
        (np.eye(2), Stable([1.5, 1.6]), None, "one alpha"),
        (np.eye(2), Stable(1.5), Stable(1.6), "one alpha"),
        (np.eye(2), Stable([1.5] * 3), None, r"x must have shape \(2,\)"),
        ([[np.nan]], Stable(1.5), None, "finite"),
        ([[1 + 2j]], Stable(1.5), None, "real"),
        ([1, 2], Stable(1.5), None, "two dimensions"),
    ],
)
def test_bad_arguments_are_refused(A, x, noise, message):
    with pytest.raises(ValueError, match=message):
        forward(A, x, noise)
