"""Checks of the matrices and laws that callers pass in."""

import numpy as np

from lcm_kernel.arrays import Csr, Floats, MatrixLike, as_matrix
from lcm_kernel.stable.law import Stable, require_stable


def as_square_matrix(matrix: MatrixLike) -> Csr:
    csr = as_matrix(matrix)
    if csr.shape[0] != csr.shape[1]:
        raise ValueError(f"the matrix must be square, got shape {csr.shape}")
    return csr


def nonzero_diagonal(matrix: Csr) -> Floats:
    diagonal = matrix.diagonal()
    if not diagonal.all():
        raise ValueError(
            f"Jacobi's iteration divides by the diagonal, which is 0 in row "
            f"{np.argmin(diagonal != 0)}: reorder the rows, or use solve_exact"
        )
    return diagonal


def as_laws(name: str, law: Stable, count: int) -> Stable:
    """`count` laws. A single law stands for that many independent copies."""
    if law.shape == (count,):
        return law
    if law.shape != ():
        raise ValueError(f"{name} must have shape ({count},) to match the matrix, got {law.shape}")
    return Stable(np.full(count, law.alpha), law.beta, law.gamma, law.delta)


def as_noise(noise: Stable | None, alpha: float, count: int) -> Stable:
    """`count` laws. No noise is a point mass at zero."""
    if noise is None:
        return Stable(alpha, gamma=np.zeros(count))
    return as_laws("noise", noise, count)


def common_alpha(*laws: Stable | None) -> float:
    for law in laws:
        if law is not None:
            require_stable(law)
    alphas = np.concatenate([law.alpha.ravel() for law in laws if law is not None])
    if alphas.size == 0:
        return 2.0  # a model without variables works at any alpha
    if np.isnan(alphas).any():
        raise ValueError("a law is unknown: its parameters are NaN")
    if (alphas != alphas[0]).any():
        raise ValueError(
            "sums are stable only if all laws share one alpha, "
            f"got values from {alphas.min()} to {alphas.max()}"
        )
    return float(alphas[0])
