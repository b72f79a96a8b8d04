"""Grouping and re-indexing of integer columns, shared by the steps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas.addresses import ADDRESS, Addresses, factorize
from schemas.arrays import Ints

# Marking the keys in a table beats sorting them, while it has at most so many slots for each row.
_SLOTS_PER_ROW = 8


class Groups:
    """The distinct rows of some key columns, in sorted order, and sums over them."""

    keys: list[Ints]

    def __init__(self, *keys: Ints) -> None:
        if len(keys[0]) == 0:
            self.keys, self._index = list(keys), np.empty(0, np.int64)
            return
        lows = [int(key.min()) for key in keys]
        sizes = [int(key.max()) - low + 1 for key, low in zip(keys, lows, strict=True)]
        if (slots := math.prod(sizes)) >= 2**63:
            order = np.lexsort(keys[::-1])
            self.keys, self._index = _runs(order, *(key[order] for key in keys))
        else:
            codes, self._index = _numbered(_packed(keys, lows, sizes), slots)
            self.keys = _unpacked(codes, lows, sizes)

    def sum(self, counts: Ints) -> Ints:
        sums = np.zeros(len(self.keys[0]), counts.dtype)
        np.add.at(sums, self._index, counts)
        return sums

    def least(self, values: Ints) -> Ints:
        least = np.full(len(self.keys[0]), np.iinfo(np.int64).max)
        np.minimum.at(least, self._index, values)
        return least

    def index(self) -> Ints:
        """Each input row's group."""
        return self._index


def _packed(keys: Sequence[Ints], lows: Sequence[int], sizes: Sequence[int]) -> Ints:
    """One number per row, which sorts as the row does."""
    codes: Ints = np.subtract(keys[0], lows[0], dtype=np.int64)
    for key, low, size in zip(keys[1:], lows[1:], sizes[1:], strict=True):
        if size > 1:
            codes *= size
            codes += key  # may wrap around, which the next line undoes
            codes -= low
    return codes


def _unpacked(codes: Ints, lows: Sequence[int], sizes: Sequence[int]) -> list[Ints]:
    keys = []
    for low, size in zip(lows[:0:-1], sizes[:0:-1], strict=True):
        rest = codes // size
        key = rest * -size
        key += codes
        key += low
        keys.append(key)
        codes = rest
    return [codes + lows[0], *reversed(keys)]


def _numbered(codes: Ints, slots: int) -> tuple[Ints, Ints]:
    """`np.unique` with the inverse, for codes from 0 to below `slots`, several times as fast."""
    if slots <= _SLOTS_PER_ROW * len(codes):
        is_used, rank = np.zeros(slots, bool), np.empty(slots, np.int64)
        is_used[codes] = True
        used = np.flatnonzero(is_used)
        rank[used] = np.arange(len(used))
        return used, rank[codes]
    if (codes[1:] >= codes[:-1]).all():
        is_first = starts_run(codes)
        return codes[is_first], np.cumsum(is_first) - 1
    order = sorted_rows(codes)
    (used,), index = _runs(order, codes[order])
    return used, index


def distinct(column: NDArray[Any]) -> NDArray[Any]:
    """`np.unique`, whose hash table is many times slower than a sort for a long column."""
    ordered = np.sort(column)
    return ordered[starts_run(ordered)]


def sorted_rows(codes: Ints) -> Ints:
    """A stable `argsort` of numbers that are not negative."""
    row_bits = len(codes).bit_length()
    if int(codes.max(initial=0)) << row_bits >= 2**63:
        return np.argsort(codes, kind="stable")
    # `sort` far outruns `argsort`, so each code carries its row along in its low bits.
    tagged = codes << row_bits
    tagged |= np.arange(len(codes))
    tagged.sort()
    tagged &= (1 << row_bits) - 1
    return tagged


def _runs(order: Ints, *ordered: Ints) -> tuple[list[Ints], Ints]:
    """The distinct rows of columns that were sorted by `order`, and each original row's rank."""
    is_first = starts_run(*ordered)
    index = np.empty(len(order), np.int64)
    index[order] = np.cumsum(is_first) - 1
    starts = is_first.nonzero()[0]
    return [column[starts] for column in ordered], index


def runs_of(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Where each run of equal rows starts, and how long it is."""
    edges = np.concatenate([starts_run(*columns), [True]]).nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]


def starts_run(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows differ from the one before."""
    is_first = np.zeros(len(columns[0]), bool)
    is_first[:1] = True
    for column in columns:
        is_first[1:] |= column[1:] != column[:-1]
    return is_first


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
    return slice(*sorted_column.searchsorted((first, last + 1)).tolist())
