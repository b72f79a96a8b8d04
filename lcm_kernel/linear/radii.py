"""The spectral radii that decide whether Stable-Jacobi converges."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

from lcm_kernel.arrays import Csr, MatrixLike
from lcm_kernel.linear.arguments import as_square_matrix, nonzero_diagonal
from lcm_kernel.linear.coordinates import CoordinateMap, in_units

_LARGEST_DENSE_BLOCK = 1000


class ConvergenceRadii(NamedTuple):
    scale: float
    location: float


def convergence_radii(A: MatrixLike, alpha: float) -> ConvergenceRadii:
    """rho(|R|^alpha) and rho(R), where R = I - A once each row of A is divided by its diagonal.

    Stable-Jacobi converges from any start if both are below 1: Bickson and Guestrin (NIPS 2010),
    Theorem 4.5.
    """
    if not 0 < alpha <= 2:
        raise ValueError(f"alpha must be in (0, 2], got {alpha}")
    matrix = as_square_matrix(A)
    diagonal = nonzero_diagonal(matrix)
    off_diagonal = matrix - sparse.diags_array(diagonal).tocsr()
    remainder = CoordinateMap(in_units(off_diagonal, -diagonal, np.ones_like(diagonal)), alpha)
    return ConvergenceRadii(_spectral_radius(remainder.scale), _spectral_radius(remainder.location))


def _spectral_radius(matrix: Csr) -> float:
    """For a matrix with a zero diagonal, whose nonzero eigenvalues all come from cycles.

    Arnoldi's method stalls on the acyclic rest, so each strong component is taken alone.
    """
    _, labels = connected_components(matrix, connection="strong")
    components = np.split(np.argsort(labels), np.cumsum(np.bincount(labels)))
    blocks = (matrix[members][:, members] for members in components if members.size > 1)
    return max(map(_largest_modulus, blocks), default=0.0)


def _largest_modulus(block: Csr) -> float:
    size = block.shape[0]
    if size <= _LARGEST_DENSE_BLOCK:
        return float(np.abs(np.linalg.eigvals(block.toarray())).max())
    start = np.random.default_rng(0).random(size)
    # Asked for one eigenvalue alone, ARPACK often settles on a near miss in a crowded spectrum.
    return float(
        np.abs(eigs(block, k=6, ncv=60, v0=start, tol=1e-8, return_eigenvectors=False)).max()
    )
