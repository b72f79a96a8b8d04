"""Oracles and comparisons for stable laws, written from the textbook and not from the kernel."""

from pathlib import Path

import mpmath
import numpy as np

from lcm_kernel import Stable

ALPHAS = [0.5, 0.9, 1 - 1e-9, 1.0, 1 + 1e-12, 1.1, 1.5, 1.95]
CDMA = np.array([[7, -1, 3], [-1, 7, 5], [3, -5, 7]]) / 7


def reference_rows():
    """The standard law's pdf, cdf and sf at 996 points, computed with mpmath to 1e-9."""
    path = Path(__file__).parents[1] / "lcm_kernel" / "stable" / "stable_s0_reference.csv"
    return np.genfromtxt(path, delimiter=",", names=True)


def textbook_cf(law, t):
    """One law's characteristic function, with enough digits to be right beside alpha = 1."""
    with mpmath.workdps(50):
        alpha, beta, gamma, delta = (mpmath.mpf(float(value)) for value in parameters(law))
        size = gamma * abs(float(t))
        if size == 0:
            skew = 0
        elif alpha == 1:
            skew = 2 / mpmath.pi * mpmath.log(size)
        else:
            skew = mpmath.tan(mpmath.pi * alpha / 2) * (size ** (1 - alpha) - 1)
        exponent = -(size**alpha) * (1 + 1j * beta * int(np.sign(t)) * skew)
        return complex(mpmath.exp(exponent + 1j * delta * float(t)))


def parameters(law):
    return np.array(law.parameters)


def random_laws(rng, alpha, count, scale=1.0):
    gamma = scale * rng.uniform(0.5, 2, count)
    return Stable(alpha, rng.uniform(-1, 1, count), gamma, gamma * rng.normal(0, 3, count))


def assert_same_laws(actual, expected, tolerance):
    """With each scale and location measured against that law's own scale."""
    assert actual.shape == expected.shape
    error = parameters(actual) - parameters(expected)
    error[2:] /= expected.gamma
    np.testing.assert_allclose(error, 0, atol=tolerance)
