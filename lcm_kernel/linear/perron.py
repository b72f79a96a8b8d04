"""The spectral radius of |B|, for a strongly connected B, by making its row sums equal.

Scaling to D^-1 B D keeps the eigenvalues. The radius of |B| lies between the least and the largest
row sum of any such scaling (Collatz and Wielandt), so equal sums prove it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lcm_kernel.arrays import Csr, Floats
from lcm_kernel.linear.coordinates import entry_rows, with_entries
from lcm_kernel.linear.envelope import is_cheap_to_factor

_TOLERANCE = 1e-10
_POWER_STEPS, _INVERSE_STEPS = 300, 100


def balance(block: Csr) -> tuple[Csr, float, bool]:
    """The scaled block, an upper bound on the radius of |B|, and whether that is the radius."""
    rows, columns, size = entry_rows(block), block.indices, block.shape[0]
    can_factor = is_cheap_to_factor(block)
    sizes = _evened(block) if can_factor else np.abs(block.data)
    for step in range(_POWER_STEPS + can_factor * _INVERSE_STEPS):
        sums = np.bincount(rows, sizes, size)
        bound = float(sums.max())
        if is_tight := bool(sums.min() >= (1 - _TOLERANCE) * bound):
            break
        # The root damps the power method, which would go round a cycle for ever.
        scales = np.sqrt(sums) if step < _POWER_STEPS else _noda(with_entries(block, sizes), bound)
        if not (scales > 0).all():
            break
        sizes = sizes * (scales[columns] / scales[rows])
    return with_entries(block, np.copysign(sizes, block.data)), bound, is_tight


def _evened(block: Csr) -> Floats:
    """The entries' sizes under the scaling that makes their logarithms least in squares.

    Along a chain the scales grow exponentially, and only their logarithms can be held.
    """
    logs, entries = np.log(np.abs(block.data)), np.arange(block.nnz)
    ends = (np.tile(entries, 2), np.append(block.indices, entry_rows(block)))
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], block.nnz), ends))[:, 1:]
    log_scales = splu((incidence.T @ incidence).tocsc()).solve(-(incidence.T @ logs))
    return np.asarray(np.exp(logs + incidence @ log_scales))


def _noda(matrix: Csr, bound: float) -> Floats:
    """Inverse iteration at the upper bound, which stays positive: Noda, Numer. Math. 17 (1971)."""
    size = matrix.shape[0]
    shifted = (1 + _TOLERANCE / 10) * bound * sparse.eye_array(size) - matrix
    return np.asarray(splu(shifted.tocsc()).solve(np.ones(size)))
