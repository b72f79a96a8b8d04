"""Grouping and re-indexing of integer columns, shared by the steps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from schemas.addresses import ADDRESS, Addresses, factorize
from schemas.state.chunks import Ints


class Groups:
    """The distinct rows of some key columns, in sorted order, and sums over them."""

    def __init__(self, *keys: Ints) -> None:
        self._order = _sort_order(keys)
        ordered = [key[self._order] for key in keys]
        self._is_first = np.ones(len(self._order), bool)
        self._is_first[1:] = np.any([key[1:] != key[:-1] for key in ordered], axis=0)
        self._starts = np.flatnonzero(self._is_first)
        self.keys = [key[self._starts] for key in ordered]

    def sum(self, counts: Ints) -> Ints:
        return np.add.reduceat(counts[self._order], self._starts)

    def index(self) -> Ints:
        """Each input row's group."""
        index = np.empty(len(self._order), np.int64)
        index[self._order] = np.cumsum(self._is_first) - 1
        return index


def _sort_order(keys: Sequence[Ints]) -> Ints:
    if len(keys[0]) == 0:
        return np.empty(0, np.int64)
    offsets = [key - key.min() for key in keys]
    sizes = [int(offset.max()) + 1 for offset in offsets]
    if math.prod(sizes) >= 2**63:
        return np.lexsort(keys[::-1])
    # One packed key sorts several times as fast as `lexsort`.
    return np.argsort(np.ravel_multi_index(offsets, sizes))


def join(columns: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *columns])


def unite_hosts(lists: Sequence[Addresses]) -> tuple[Addresses, list[Ints]]:
    """One sorted list of hosts, and for each given list its hosts' indices in it."""
    hosts, index = factorize(np.concatenate([np.empty(0, ADDRESS), *lists]))
    ends = np.cumsum([len(part) for part in lists], dtype=np.int64)
    return hosts, [index[end - len(part) : end] for part, end in zip(lists, ends, strict=True)]


def used_hosts(hosts: Addresses, *columns: Ints) -> tuple[Addresses, list[Ints]]:
    """Only the hosts that the columns refer to, and the columns as indices into those."""
    used: NDArray[np.bool_] = np.zeros(len(hosts), bool)
    for column in columns:
        used[column] = True
    index = np.cumsum(used) - 1
    return hosts[used], [index[column] for column in columns]


def rows_between(sorted_column: Ints, first: int, last: int) -> slice:
    """The rows whose values lie from `first` to `last`, inclusive."""
    return slice(*np.searchsorted(sorted_column, [first, last + 1]).tolist())
