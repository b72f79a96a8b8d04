"""Whether a sparse matrix can be factored in seconds, judged before it is tried."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lcm_kernel.arrays import Csr

_MAX_OPERATIONS = 1e10


def is_cheap_to_factor(matrix: Csr) -> bool:
    """Factors stay within the band of each row, which costs the square of its width."""
    size = matrix.shape[0]
    if size**3 / 3 <= _MAX_OPERATIONS:
        return True
    pattern = (abs(matrix) + abs(matrix.T)).tocoo()
    rank = np.argsort(reverse_cuthill_mckee(pattern.tocsr(), symmetric_mode=True))
    widths = np.zeros(size)
    np.maximum.at(widths, pattern.row, rank[pattern.row] - rank[pattern.col])
    return bool(widths @ widths <= _MAX_OPERATIONS)
