"""Recompute the table of standard quantiles that the quantile fit reads.

    python tools/make_quantile_table.py

The distribution function is Zolotarev's integral, in Nolan's form for S0.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable import quantile_table
from lcm_kernel.stable.quantile_table import ALPHAS, BETAS, FILE_NAME, LEVELS


def bisect(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where each element of `rising` crosses zero, or the nearer end if it never does."""
    for _ in range(45):
        middle = (low + high) / 2
        below = rising(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def integrate(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """The tanh-sinh rule, whose nodes crowd towards both ends."""
    steps, spacing = np.linspace(-3, 3, 145, retstep=True)
    stretched = np.pi / 2 * np.sinh(steps)
    nodes = (1 + np.tanh(stretched)) / 2
    weights = spacing * np.pi / 4 * np.cosh(steps) / np.cosh(stretched) ** 2
    width = high - low
    values = np.array([function(low + width * node) for node in nodes])
    return width * np.tensordot(weights, values, axes=1)


def standard_cdf(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    """P(X <= x) for gamma = 1 and delta = 0. Not for alpha = 1, which the grid avoids."""
    tangent = np.tan(np.pi * alpha / 2)
    offset = x + beta * tangent
    # The integral holds right of the S1 origin. The left is the right of the mirrored law.
    mirrored = offset < 0
    tilt = np.arctan(np.where(mirrored, -beta, beta) * tangent)
    low, high = -tilt / alpha, np.full_like(tilt, np.pi / 2)

    def log(value: Floats) -> Floats:
        return np.log(np.maximum(value, 1e-300))  # rounding can cross zero at either end

    def log_exponent(angle: Floats) -> Floats:
        ratio = log(np.abs(offset)) - log(np.sin(tilt + alpha * angle))
        powered = alpha * ratio + log(np.cos(tilt)) + log(np.cos(angle))
        return powered / (alpha - 1) + log(np.cos(tilt + (alpha - 1) * angle))

    def integrand(angle: Floats) -> Floats:
        return np.exp(-np.exp(np.minimum(log_exponent(angle), 100)))

    # The integrand steps between 0 and 1 where its exponent passes 1: put the nodes there.
    step = bisect(lambda angle: np.sign(1 - alpha) * log_exponent(angle), low, high)
    area = integrate(integrand, low, step) + integrate(integrand, step, high)
    beyond = np.where(alpha < 1, high - low - area, area) / np.pi
    return np.where(mirrored, beyond, 1 - beyond)


def standard_quantile(level: Floats, alpha: Floats, beta: Floats) -> Floats:
    reach = np.full(np.broadcast(level, alpha, beta).shape, 20.0)
    return np.sinh(bisect(lambda u: standard_cdf(np.sinh(u), alpha, beta) - level, -reach, reach))


def main() -> None:
    table = standard_quantile(*np.meshgrid(LEVELS, ALPHAS, BETAS, indexing="ij"))
    path = Path(quantile_table.__file__).with_name(FILE_NAME)
    np.save(path, table.astype(np.float32))
    print(f"wrote {table.size} quantiles to {path}")


if __name__ == "__main__":
    main()
