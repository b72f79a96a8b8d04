"""The spectral radii that decide whether Stable-Jacobi converges."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from lcm_kernel.arrays import Csr, MatrixLike
from lcm_kernel.errors import AccuracyWarning
from lcm_kernel.linear.arguments import as_square_matrix, nonzero_diagonal
from lcm_kernel.linear.coordinates import CoordinateMap, in_units
from lcm_kernel.linear.perron import balance

_LARGEST_DENSE_BLOCK = 1_500
_ARNOLDI_RESTARTS = 100


class ConvergenceRadii(NamedTuple):
    scale: float
    location: float


class _Radius(NamedTuple):
    value: float
    is_bound: bool = False


def convergence_radii(A: MatrixLike, alpha: float) -> ConvergenceRadii:
    """rho(|R|^alpha) and rho(R), where R = I - A once each row of A is divided by its diagonal.

    Stable-Jacobi converges from any start if both are below 1: Bickson and Guestrin (NIPS 2010),
    Theorem 4.5. If a radius of a large matrix cannot be found in bounded time, an upper bound
    stands in for it, with an `AccuracyWarning`.

    >>> radii = convergence_radii([[1, 0.25], [0.25, 1]], alpha=0.5)
    >>> round(radii.scale, 9), round(radii.location, 9)
    (0.5, 0.25)
    """
    radii, is_bound = radii_or_bounds(A, alpha)
    if is_bound:
        message = f"the eigenvalues lie too close together, so {radii} holds an upper bound"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return radii


def radii_or_bounds(A: MatrixLike, alpha: float) -> tuple[ConvergenceRadii, bool]:
    """The radii, and whether either is only an upper bound."""
    if not 0 < alpha <= 2:
        raise ValueError(f"alpha must be in (0, 2], got {alpha}")
    matrix = as_square_matrix(A)
    diagonal = nonzero_diagonal(matrix)
    off_diagonal = matrix - sparse.diags_array(diagonal).tocsr()
    remainder = CoordinateMap(in_units(off_diagonal, -diagonal, np.ones_like(diagonal)), alpha)
    scale, location = _spectral_radius(remainder.scale), _spectral_radius(remainder.location)
    return ConvergenceRadii(scale.value, location.value), scale.is_bound or location.is_bound


def _spectral_radius(matrix: Csr) -> _Radius:
    """With a zero diagonal, all nonzero eigenvalues come from the strong components."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()  # a power may have underflowed
    _, labels = connected_components(matrix, connection="strong")
    components = np.split(np.argsort(labels), np.cumsum(np.bincount(labels)))
    blocks = (matrix[members][:, members] for members in components if members.size > 1)
    return max(map(_largest_modulus, blocks), default=_Radius(0.0))


def _largest_modulus(block: Csr) -> _Radius:
    """Rounding moves the eigenvalues of a lopsided matrix far, so it is balanced first."""
    block, bound, is_tight = balance(block)
    if is_tight and abs(np.sign(block.data).sum()) == block.nnz:
        return _Radius(bound)
    size = block.shape[0]
    if size <= _LARGEST_DENSE_BLOCK:
        values = np.linalg.eigvals(block.toarray())
    else:
        start = np.random.default_rng(0).random(size)
        try:
            # Asked for one eigenvalue alone, ARPACK often settles on a near miss in a crowd.
            values = eigs(block, k=6, ncv=60, v0=start, tol=1e-8, maxiter=_ARNOLDI_RESTARTS)[0]
        except ArpackError:
            return _Radius(bound, is_bound=True)
    return _Radius(min(float(np.abs(values).max()), bound))
