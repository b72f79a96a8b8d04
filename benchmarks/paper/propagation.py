"""Algorithm 3, step 4: belief propagation on Y = AX, with Gaussian mixtures as messages.

Each row of A is a factor, whose potential is the density of Y_i at (AX)_i. X has a flat prior.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from benchmarks.paper.mixtures import Mixtures

Reduce = Callable[[Mixtures], Mixtures]
Combine = Callable[[Mixtures, Mixtures], Mixtures]


def propagate(matrix: sparse.csr_array, y: Mixtures, reduce: Reduce, rounds: int) -> Mixtures:
    """The beliefs about X. `reduce` bounds the size of a mixture, and so makes this NBP or EP."""
    entries = matrix.tocoo()
    factor, variable, weight = entries.row, entries.col, entries.data
    other = ~np.eye(len(weight), dtype=bool)
    same_factor = other & (factor[:, None] == factor)
    same_variable = other & (variable[:, None] == variable)

    def fold(start: Mixtures, messages: Mixtures, chosen: np.ndarray, combine: Combine) -> Mixtures:
        """Combine each row of `start` with the messages that its row of `chosen` marks."""
        result, counts = reduce(start), chosen.sum(axis=1)
        marked_first = np.argsort(~chosen, axis=1, kind="stable")
        for step in range(counts.max()):
            rows = np.flatnonzero(counts > step)
            new = reduce(combine(result[rows], messages[marked_first[rows, step]]))
            result.weight[rows], result.mean[rows] = new.weight, new.mean
            result.variance[rows] = new.variance
        return result

    def product(messages: Mixtures, chosen: np.ndarray) -> Mixtures:
        after_first = chosen & (chosen.cumsum(axis=1) > 1)
        return fold(messages[chosen.argmax(axis=1)], messages, after_first, Mixtures.multiply)

    # Flat messages would stay flat, so each variable starts from its own observation.
    to_factor = reduce(y[variable])
    for _ in range(rounds):
        remainder = fold(y[factor], to_factor.scaled(-weight), same_factor, Mixtures.convolve)
        to_variable = remainder.scaled(1 / weight)
        to_factor = product(to_variable, same_variable)
    return product(to_variable, np.arange(matrix.shape[1])[:, None] == variable)
