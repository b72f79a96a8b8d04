"""Synthetic linear systems."""

import numpy as np
from scipy import sparse


def random_system(
    size: int, neighbours: int, radius: float, rng: np.random.Generator
) -> sparse.csr_array:
    """I + R, where each row of R is positive and adds up to `radius`, which is thus rho(R)."""
    weights = rng.uniform(0.1, 1, (size, neighbours))
    weights *= radius / weights.sum(axis=1, keepdims=True)
    # One neighbour from each stretch of the other columns, so that no two coincide.
    stretch = (size - 1) // neighbours
    steps = 1 + stretch * np.arange(neighbours) + rng.integers(stretch, size=weights.shape)
    columns = (np.arange(size)[:, None] + steps) % size
    starts = neighbours * np.arange(size + 1)
    others = sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(size, size))
    return (sparse.eye_array(size) + others).tocsr().sorted_indices()


def grid_system(side: int, weight: float) -> sparse.csr_array:
    """Each node of a square grid observes itself, and its four neighbours with this weight."""
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    return (sparse.eye_array(side**2) + weight * sparse.kronsum(path, path)).tocsr()
