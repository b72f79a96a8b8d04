"""Random draws by the method of Chambers, Mallows and Stuck."""

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.pole import gap_to_pole, tangent

_SMALL_ALPHA = 0.3


def draw_standard(
    alpha: Floats, beta: Floats, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Draw from the S0 laws with gamma = 1 and delta = 0.

    The textbook formula draws in S1, from which S0 subtracts beta tan(pi alpha / 2). Near
    alpha = 1 both are huge, so the subtraction is done here on paper rather than in floats.
    At a small alpha it is the radius that is huge, and the textbook's order is the safe one.
    """
    angle = rng.uniform(-np.pi / 2, np.pi / 2, shape)
    exponential = rng.standard_exponential(shape)

    gap = gap_to_pole(alpha)
    skew = beta * tangent(alpha)
    cosine, tilt = np.cos(angle), gap * angle
    log_radius = gap / alpha * np.log((np.cos(tilt) + skew * np.sin(tilt)) / (exponential * cosine))
    # cos(alpha angle) / cos(angle) - 1
    cosine_excess = np.tan(angle) * np.sin(tilt) - 2 * np.sin(tilt / 2) ** 2
    direction = np.sin(alpha * angle) / cosine + skew * cosine_excess
    with np.errstate(over="ignore", invalid="ignore"):
        radius = np.exp(log_radius)
        near_pole = direction * radius + skew * np.expm1(log_radius)
        textbook = (direction + skew) * radius - skew
    return np.asarray(np.where(alpha < _SMALL_ALPHA, textbook, near_pole))
