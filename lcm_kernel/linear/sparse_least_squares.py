"""Least squares on a sparse matrix, to full precision, with or without x >= 0.

A result says whether it is the optimum, since the work is bounded.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr, norm, splu

from lcm_kernel.arrays import Csr, Floats
from lcm_kernel.linear.coordinates import as_units
from lcm_kernel.linear.envelope import is_cheap_to_factor

_LSMR_SWEEPS = 4_000
_LSMR_SOLVED = (0, 1, 2, 4, 5)
_RESIDUAL_WEIGHT = 1e-6  # near the least singular value that counts, which keeps the LU accurate
_DAMPING, _REFINEMENTS = 1e-10, 3
_EXCHANGES, _CHANCES = 40, 3
_ROUNDING = 1e-13


def solve_freely(matrix: Csr, target: Floats) -> tuple[Floats, bool]:
    """Of several solutions, the shortest once all columns have one length."""
    units = as_units(np.asarray(norm(matrix, axis=0)))
    matrix = (matrix @ sparse.diags_array(1 / units)).tocsr()
    rows, columns = matrix.shape
    # Bjorck's augmented system, which does not square the condition number.
    augmented: Any = sparse.block_array(
        [
            [_RESIDUAL_WEIGHT * sparse.eye_array(rows), matrix],
            [matrix.T, -(_DAMPING**2 / _RESIDUAL_WEIGHT) * sparse.eye_array(columns)],
        ],
        format="csr",
    )
    if not is_cheap_to_factor(augmented):
        x, stop = lsmr(matrix, target, atol=1e-15, btol=1e-15, conlim=0, maxiter=_LSMR_SWEEPS)[:2]
        return x / units, stop in _LSMR_SOLVED
    factors, goal = splu(augmented.tocsc()), np.append(target, np.zeros(columns))
    both = np.zeros_like(goal)
    for _ in range(_REFINEMENTS):
        both += factors.solve(goal - augmented @ both)
    return both[rows:] / units, True


def solve_nonnegatively(matrix: Csr, target: Floats) -> tuple[Floats, bool]:
    """By block principal pivoting: Portugal, Judice and Vicente, Math. Comp. 63 (1994).

    It solves for the free variables with the rest at 0, and then exchanges all that are on the
    wrong side: free but negative, or held at 0 but pulled upwards.
    """
    columns = matrix.shape[1]
    is_free, fewest, chances = np.ones(columns, bool), columns + 1, _CHANCES
    tolerance = _ROUNDING * np.abs(target).max(initial=0)
    for _ in range(_EXCHANGES):
        x = np.zeros(columns)
        x[is_free], is_solved = solve_freely(matrix[:, is_free], target)
        pull = np.asarray(matrix.T @ (target - matrix @ x))
        wrong = np.flatnonzero(np.where(is_free, -x, pull) > tolerance)
        if not wrong.size or not is_solved:
            return np.maximum(x, 0), is_solved
        fewest, chances = (wrong.size, _CHANCES) if wrong.size < fewest else (fewest, chances - 1)
        is_free[wrong if chances >= 0 else wrong[-1]] ^= True  # one at a time cannot cycle
    return np.maximum(x, 0), False
