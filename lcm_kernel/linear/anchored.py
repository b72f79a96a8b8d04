"""Stable-Jacobi anchored to a prior, which converges to valid laws on any network.

Host i's load is what it sends plus what it receives: Y = (I + S) X + Z. Deconvolving that alone
diverges on a closed network, and noise in the fits drives scales negative. Here each sweep blends
the equation's answer, with weight w, and the prior, with weight 1 - w:

    w = 1 / (1 + t^2)

where t >= 1 is the larger of the load's observed s and the s that the priors predict for it, in
units of the host's prior. So the equation counts for little where the host's own traffic is a
small part of its load. These weights make the sweep a contraction: by 0.21 for s and k, and by
0.5 for the location.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lcm_kernel.arrays import Csr, Floats, MatrixLike
from lcm_kernel.linear.arguments import as_laws, as_noise, as_square_matrix, common_alpha
from lcm_kernel.linear.coordinates import CoordinateMap, in_units, to_coordinates, to_law
from lcm_kernel.linear.forward import forward
from lcm_kernel.linear.iteration import iterate
from lcm_kernel.stable.law import Stable

# At the fixed point s is within 0.5 / (1 - 0.21) of the prior's 1, so only an unconverged iterate
# can reach this bound.
_MAX_SCALE_CORRECTION = 2 / 3

# Loose enough for shares that were rounded to single precision.
_MAX_COLUMN_SUM = 1 + 1e-6


@dataclass(frozen=True)
class AnchoredSolution:
    """What `solve_anchored` found.

    Attributes:
        law: What each host sends. Always a valid law with gamma > 0, even if not `converged`.
        predicted_load: The load that `law` implies, to set against the load observed.
        correction: The fixed point minus the prior, as (3, n) coordinates (s, k, nu) in units of
            each prior's gamma. Having no dimension, it remains a good `start` when the priors
            and alpha change.
    """

    law: Stable
    predicted_load: Stable
    correction: Floats
    iterations: int
    residual: float
    converged: bool


def solve_anchored(
    shares: MatrixLike,
    prior: Stable,
    load: Stable,
    noise: Stable | None = None,
    *,
    start: ArrayLike | None = None,
    rtol: float = 1e-5,
    max_iterations: int = 100,
) -> AnchoredSolution:
    """Correct what each host was seen to send by the load seen on it and on its peers.

    The residual is the largest change of a correction c in the last sweep, over max(1, |c|).
    Sweeps stop once that is at most `rtol`.

    Args:
        shares: Entry (i, j) is the share of j's traffic that goes to i. No entry is negative,
            and no column sums to more than 1.
        prior: What each host was seen to send, with gamma > 0.
        load: What each host was seen to send and receive, together.
        noise: What each host receives from outside `shares`.
        start: An earlier `correction`. Zeros, the default, start a host from its prior.
    """
    shares = _as_shares(shares)
    hosts, alpha = shares.shape[0], common_alpha(prior, load, noise)
    prior, load = as_laws("prior", prior, hosts), as_laws("load", load, hosts)
    noise = as_noise(noise, alpha, hosts)
    units = prior.gamma
    if not units.all():
        raise ValueError(f"every prior needs gamma > 0, got 0 at index {units.argmin()}")

    matrix = shares + sparse.eye_array(hosts, format="csr")
    mix = CoordinateMap(in_units(matrix, units, units), alpha)
    anchor = to_coordinates(prior, alpha, units)
    observed = to_coordinates(load, alpha, units)
    expected = mix(anchor) + to_coordinates(noise, alpha, units)
    trust = np.hypot(1, np.maximum(observed[0], expected[0])) ** -2
    mismatch = observed - expected

    def sweep(correction: Floats) -> Floats:
        received = mix(correction) - correction
        return np.asarray(trust * (mismatch - received))

    last = iterate(sweep, _as_start(start, hosts), rtol=rtol, max_iterations=max_iterations)
    posterior = anchor + last.coordinates
    posterior[0] = np.clip(posterior[0], 1 - _MAX_SCALE_CORRECTION, 1 + _MAX_SCALE_CORRECTION)
    law = to_law(posterior, alpha, units)
    return AnchoredSolution(
        law=law,
        predicted_load=forward(matrix, law, noise),
        correction=last.coordinates,
        iterations=last.iterations,
        residual=last.residual,
        converged=last.converged,
    )


def _as_shares(shares: MatrixLike) -> Csr:
    matrix = as_square_matrix(shares)
    if (matrix.data < 0).any():
        raise ValueError(f"shares must not be negative, got {matrix.data.min()}")
    sent = np.bincount(matrix.indices, weights=matrix.data)
    if (sent > _MAX_COLUMN_SUM).any():
        raise ValueError(
            f"a host's shares must sum to at most 1, got {sent.max()} in column {sent.argmax()}"
        )
    return matrix


def _as_start(start: ArrayLike | None, hosts: int) -> Floats:
    if start is None:
        return np.zeros((3, hosts))
    correction = np.asarray(start, dtype=np.float64)
    if correction.shape != (3, hosts):
        raise ValueError(f"start must have shape (3, {hosts}), got {correction.shape}")
    if not np.isfinite(correction).all():
        raise ValueError("start must be finite")
    return correction
