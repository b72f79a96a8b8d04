"""The density and both tails of the standard law (gamma = 1, delta = 0), by quadrature."""

import math
from typing import NamedTuple

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.stable.pole import tangent
from lcm_kernel.stable.zolotarev import Exponent, integrate

# The integrals lose the digits that alpha shares with 1. The laws are smooth in alpha, so within
# this distance of 1 a straight line between the two sides is the more accurate.
_BRIDGE = 1e-6

# Distances from the S1 origin. Nearer, nothing changes; farther, a heavy tail is a pure power.
# Below alpha = 0.3 both lie farther out: the peak is about alpha^(1.5 / alpha) wide, and the tail's
# second term is distance^-alpha of its first.
_NEAR, _FAR = 1e-40, 1e40
_NEAREST, _FIRST_TERM = 1e-120, 1e12

MIN_TESTED_ALPHA = 0.02

_POINTS_AT_ONCE = 16_384


class LogValues(NamedTuple):
    pdf: Floats
    cdf: Floats
    sf: Floats


def log_values(x: Floats, alpha: Floats, beta: Floats) -> LogValues:
    """For flat arrays of one length, with x finite."""
    values = np.empty((3, len(x)))
    for first in range(0, len(x), _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        values[:, part] = _across_pole(x[part], alpha[part], beta[part])
    pdf, cdf, sf = values
    # The larger tail follows from the smaller, so that it is monotone down to its last bit.
    larger = np.log1p(-np.exp(np.minimum(cdf, sf)))
    return LogValues(pdf, np.where(cdf > sf, larger, cdf), np.where(cdf > sf, sf, larger))


def _across_pole(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    near = np.abs(alpha - 1) < _BRIDGE
    values = _off_pole(x, np.where(near, 1 + _BRIDGE, alpha), beta)
    if near.any():
        above = values[:, near]
        below = _off_pole(x[near], np.full(near.sum(), 1 - _BRIDGE), beta[near])
        share = (alpha[near] - 1 + _BRIDGE) / (2 * _BRIDGE)
        values[:, near] = share * above + (1 - share) * below
    return values


def _off_pole(x: Floats, alpha: Floats, beta: Floats) -> Floats:
    """Left of the S1 origin, a law is the mirror image of the one with the opposite skew."""
    offset = x + beta * tangent(alpha)
    # At the origin itself, take the side that lies outside the support if either does.
    mirrored = np.where(offset == 0, beta > 0, offset < 0)
    beta = np.where(mirrored, -beta, beta)
    values = np.tile([[-np.inf], [0.0], [-np.inf]], len(x))
    inside = (alpha > 1) | (beta > -1)
    values[:, inside] = _right_of_origin(np.abs(offset[inside]), alpha[inside], beta[inside])
    return np.where(mirrored, values[[0, 2, 1]], values)


def _right_of_origin(distance: Floats, alpha: Floats, beta: Floats) -> Floats:
    is_light = (alpha == 2) | (beta == -1)
    with np.errstate(over="ignore"):
        near = np.clip(alpha ** (1.5 / alpha) / _FIRST_TERM, _NEAREST, _NEAR)
        far = np.where(is_light, np.inf, np.maximum(_FAR, _FIRST_TERM ** (1 / alpha)))
    clipped = np.clip(distance, near, far)
    beyond = np.log(np.maximum(distance / clipped, 1))
    exponent = Exponent.at(clipped, alpha, beta)
    integrals = integrate(exponent)

    outer = np.where(alpha < 1, integrals.rising, integrals.falling)
    inner = np.where(alpha < 1, integrals.falling, integrals.rising)
    with np.errstate(divide="ignore"):
        cdf = np.logaddexp(np.log(exponent.width_to_pi[:, 0]), inner)
    pdf = integrals.peak + np.log(alpha / np.abs(alpha - 1)) - np.log(clipped)
    return np.array([pdf - (alpha + 1) * beyond, cdf, outer - alpha * beyond]) - math.log(math.pi)
