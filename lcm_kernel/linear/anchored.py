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

from lcm_kernel.arrays import Csr, Floats, MatrixLike
from lcm_kernel.linear.anchored_system import MAX_ITERATIONS, RTOL, AnchoredSystem
from lcm_kernel.linear.arguments import as_laws, as_noise, as_square_matrix, common_alpha
from lcm_kernel.stable.law import Stable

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
    rtol: float = RTOL,
    max_iterations: int = MAX_ITERATIONS,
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

    >>> prior, load = Stable(1.5, 1, [10, 20], 100), Stable(1.5, 1, [30, 30], 220)
    >>> solve_anchored([[0, 1], [1, 0]], prior, load).law.gamma.round(1)
    array([10.3, 21.4])
    """
    shares = _as_shares(shares)
    hosts, alpha = shares.shape[0], common_alpha(prior, load, noise)
    prior, load = as_laws("prior", prior, hosts), as_laws("load", load, hosts)
    noise = as_noise(noise, alpha, hosts)
    units = prior.gamma
    if not units.all():
        raise ValueError(f"every prior needs gamma > 0, got 0 at index {units.argmin()}")

    system = AnchoredSystem(shares, alpha, prior, load, noise)
    start = None if start is None else _as_start(start, hosts)
    last = system.solve(slice(0, hosts), start, rtol=rtol, max_iterations=max_iterations)
    law, predicted_load = system.laws(last.coordinates)
    return AnchoredSolution(
        law=law,
        predicted_load=predicted_load,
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


def _as_start(start: ArrayLike, hosts: int) -> Floats:
    correction = np.asarray(start, dtype=np.float64)
    if correction.shape != (3, hosts):
        raise ValueError(f"start must have shape (3, {hosts}), got {correction.shape}")
    if not np.isfinite(correction).all():
        raise ValueError("start must be finite")
    return correction
