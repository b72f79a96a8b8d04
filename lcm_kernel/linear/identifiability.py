"""Which variables the equations pin down: those that no vector of a null space moves."""

import numpy as np
from scipy.sparse.linalg import norm

from lcm_kernel.arrays import Csr, Floats
from lcm_kernel.linear.coordinates import CoordinateMap, as_units, in_units
from lcm_kernel.linear.sparse_least_squares import solve_freely

MOVED = 1e-6
"""A variable whose `recovery_error` is this large is undetermined."""

_DENSE_COLUMNS, _DENSE_ROWS = 400, 4_000


def is_small(matrix: Csr) -> bool:
    return matrix.shape[0] <= _DENSE_ROWS and matrix.shape[1] <= _DENSE_COLUMNS


def recovery_error(mix: CoordinateMap) -> Floats:
    """How far each variable is missed when a known solution near 1 is mixed and solved for."""
    matrices = [mix.scale, mix.location]
    if np.any(mix.alpha < 2) and (mix.location.data < 0).any():
        matrices.append(mix.skew)
    return np.asarray(np.max([_recovery_error(matrix) for matrix in matrices], axis=0))


def _recovery_error(matrix: Csr) -> Floats:
    """The shortest solution of M x = M probe is the probe, less its part in the null space."""
    columns = matrix.shape[1]
    if not matrix.nnz:
        return np.ones(columns)
    balanced = in_units(matrix, as_units(np.asarray(norm(matrix, axis=1))), np.ones(columns))
    probe = np.random.default_rng(0).uniform(1, 2, columns)
    target = np.asarray(balanced @ probe)
    if is_small(matrix):
        found = np.linalg.lstsq(balanced.toarray(), target, 1e-10)[0]
    else:
        found, _ = solve_freely(balanced, target)
    return np.asarray(np.abs(found - probe))
