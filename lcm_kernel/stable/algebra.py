"""Sums of independent stable variables, and the shift between parameterizations."""

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.pole import skew_shift, tangent


def total(
    alpha: Floats, beta: Floats, gamma: Floats, delta: Floats, *, axis: int | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """The S0 parameters of the sum along an axis. A point mass goes with any alpha."""
    counts = (gamma != 0) | (gamma == 0).all(axis, keepdims=True)
    common = np.max(alpha, axis, keepdims=True, where=counts, initial=0)
    common = np.where(common == 0, 2.0, common)  # the sum of nothing is a point mass at 0
    differs = (gamma > 0) & (alpha < common)
    if differs.any():
        other = np.broadcast_to(common, alpha.shape)[differs][0]
        raise ValueError(
            f"sums are stable only if all laws share one alpha, got {alpha[differs][0]} and {other}"
        )

    # Powers of shares cannot overflow, as powers of scales could.
    largest = np.max(gamma, axis, keepdims=True, initial=0)
    powers = (gamma / np.where(largest == 0, 1, largest)) ** common
    scale = largest * powers.sum(axis, keepdims=True) ** (1 / common)
    share = gamma / np.where(scale == 0, 1, scale)
    skew = np.clip((beta * share**common).sum(axis), -1, 1)
    location = (delta + scale * beta * skew_shift(common, share)).sum(axis)
    return common.reshape(np.shape(skew)), skew, scale.reshape(np.shape(skew)), location


def s1_to_s0_shift(alpha: Floats, beta: Floats, gamma: Floats) -> Floats:
    """delta - mu."""
    at_pole = 2 / np.pi * np.log(np.where(gamma == 0, 1, gamma))
    return beta * gamma * np.where(alpha == 1, at_pole, tangent(alpha))
