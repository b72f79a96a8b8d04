"""Which variables the equations pin down: those that no vector of a null space moves."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import lsmr, norm

from lcm_kernel.arrays import Csr
from lcm_kernel.linear.coordinates import CoordinateMap, as_units, in_units

_DENSE_COLUMNS, _DENSE_ROWS = 400, 4_000
_LSMR_SWEEPS = 2_000
_MOVES = 1e-6


def is_small(matrix: Csr) -> bool:
    return matrix.shape[0] <= _DENSE_ROWS and matrix.shape[1] <= _DENSE_COLUMNS


def identifiable(mix: CoordinateMap) -> NDArray[np.bool_]:
    """On a large system, a variable too badly conditioned to find counts as undetermined."""
    matrices = [mix.scale, mix.location]
    if np.any(mix.alpha < 2) and (mix.location.data < 0).any():
        matrices.append(mix.skew)
    return np.asarray(np.all([_is_recovered(matrix) for matrix in matrices], axis=0))


def _is_recovered(matrix: Csr) -> NDArray[np.bool_]:
    """The shortest solution of M x = M probe is the probe, less its part in the null space."""
    columns = matrix.shape[1]
    if not matrix.nnz:
        return np.zeros(columns, bool)
    balanced = in_units(matrix, as_units(np.asarray(norm(matrix, axis=1))), np.ones(columns))
    probe = np.random.default_rng(0).uniform(1, 2, columns)
    target = np.asarray(balanced @ probe)
    if is_small(matrix):
        found = np.linalg.lstsq(balanced.toarray(), target, 1e-10)[0]
    else:
        found = lsmr(balanced, target, atol=1e-14, btol=1e-14, maxiter=_LSMR_SWEEPS)[0]
    return np.asarray(np.abs(found - probe) < _MOVES)
