"""The density of V = sum of w_k U_k where it does not factorize, as the sources outnumber the axes.

In each function, row k of `weights` is w_k, and each row of `points` is a value of V.
"""

import warnings
from collections.abc import Sequence
from math import prod

import numpy as np

from lcm_kernel.arrays import Floats
from lcm_kernel.characteristic import anatomy
from lcm_kernel.characteristic.errors import NoInverseError
from lcm_kernel.characteristic.fourier import Spectrum
from lcm_kernel.characteristic.laws import Law
from lcm_kernel.errors import AccuracyWarning

_REPLICATES, _FIRST_NODES, _MAX_NODES = 8, 2**11, 2**18
_RTOL, _WORST_RTOL = 1e-5, 1e-2
_PAIRS_AT_ONCE = 2**21


def of_gaussians(means: Floats, stds: Floats, weights: Floats, points: Floats) -> Floats:
    root = _root_of_covariance(stds, weights)
    z = np.linalg.solve(root.T, (points - means @ weights).T)
    log_volume = np.log(np.abs(root.diagonal()) * np.sqrt(2 * np.pi)).sum()
    return np.asarray(np.exp(-(z * z).sum(axis=0) / 2 - log_volume))


def in_plane(laws: Sequence[Law], weights: Floats, points: Floats) -> Floats:
    """In polar coordinates, where the cf along each ray is that of a scalar sum."""
    from scipy.integrate import quad_vec  # slow to import

    def along_ray(angle: float) -> Floats:
        ray = np.array([np.cos(angle), np.sin(angle)])
        terms = list(zip(weights @ ray, laws, strict=True))
        return Spectrum.of_sum(terms).integral(points @ ray, power=1).real / (2 * np.pi**2)

    # A source drops out on the ray at right angles to it, which leaves a cusp.
    cusps = np.arctan2(weights[:, 0], -weights[:, 1]) % np.pi
    result, _, report = quad_vec(
        along_ray, 0, np.pi, epsrel=1e-6, norm="max", points=cusps, limit=100, full_output=True
    )
    if not report.success:
        raise NoInverseError("the joint density did not converge: the points are too far out")
    return np.asarray(np.maximum(result, 0))


def in_space(laws: Sequence[Law], weights: Floats, points: Floats) -> Floats:
    """By quasi-Monte Carlo over the frequencies, whose replicates show the error.

    The frequencies are Cauchy, in coordinates where the cf is about 1 wide in every direction.
    """
    from scipy.stats.qmc import Sobol  # slow to import

    dimension = weights.shape[1]
    widths = [0 if anatomy.has_atoms(law) else 1 / Spectrum.of_sum([(1, law)]).knee for law in laws]
    to_frequency = np.linalg.inv(_root_of_covariance(np.array(widths), weights)).T
    unit = abs(np.linalg.det(to_frequency)) / 2**dimension

    def total(uniform: Floats) -> Floats:
        cauchy = np.tan(np.pi * (uniform - 0.5))
        t = cauchy @ to_frequency
        cf = prod(law.cf(t @ w) for law, w in zip(laws, weights, strict=True))
        terms = unit * cf * np.prod(1 + cauchy * cauchy, axis=1)
        blocks = np.array_split(points, 1 + len(points) * len(t) // _PAIRS_AT_ONCE)
        return np.concatenate([(np.exp(-1j * (block @ t.T)) @ terms).real for block in blocks])

    engines = [Sobol(dimension, rng=seed) for seed in range(_REPLICATES)]
    sums, nodes = np.zeros((_REPLICATES, len(points))), 0
    while nodes < _MAX_NODES:
        more = max(nodes, _FIRST_NODES)
        sums += [total(engine.random(more)) for engine in engines]
        nodes += more
        density, error = sums.mean(axis=0) / nodes, sums.std(axis=0) / nodes / _REPLICATES**0.5
        if (error <= _RTOL * density).all():
            break
    if (unsure := error > _WORST_RTOL * density).any():
        message = (
            f"{unsure.sum()} of {unsure.size} joint densities are not known to 1%: their standard "
            f"error is up to {error[unsure].max():.1e}. The points lie too far out"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return np.asarray(np.maximum(density, 0))


def _root_of_covariance(stds: Floats, weights: Floats) -> Floats:
    return np.asarray(np.linalg.qr(stds[:, np.newaxis] * weights, mode="r"))
