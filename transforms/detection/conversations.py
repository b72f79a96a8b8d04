"""Joining, cutting and bounding tables of conversations."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from schemas.addresses import Addresses
from schemas.arrays import Ints
from schemas.prefixes import subnets
from schemas.series import renumbered
from schemas.state.chunks import Conversations
from transforms.columns import Groups, join, runs_of, sorted_rows, used_hosts
from transforms.grid import CHECKS_PER_HOP
from transforms.runtime.step import AFTER_ALL_HOPS

MOST_PER_SERIES = 5_000
"""Conversations in a hop. Further ones are added up in one, with the series' own host as peer."""

_COLUMNS = [field.name for field in fields(Conversations) if field.name != "hosts"]
_MIXED = -2  # the service of that one


def judged_at(rows: Conversations) -> Ints:
    """The hop that is the first to close after each row has come: its own, unless it is late."""
    return np.maximum(rows.hop, -(-rows.check // CHECKS_PER_HOP))


def take(rows: Conversations, chosen: Ints | slice | NDArray[np.bool_]) -> Conversations:
    return Conversations(rows.hosts, *(getattr(rows, name)[chosen] for name in _COLUMNS))


def joined(hosts: Addresses, parts: Sequence[tuple[Conversations, Ints]]) -> Conversations:
    """Each part comes with its hosts' places in `hosts`."""
    moved = [replace(p, series=renumbered(p.series, at), peer=at[p.peer]) for p, at in parts]
    return Conversations(hosts, *(join([getattr(p, name) for p in moved]) for name in _COLUMNS))


def in_judging_order(hosts: Addresses, parts: list[Conversations], at: list[Ints]) -> Conversations:
    """`joined`, sorted by `judged_at`. It empties `parts`, so that no column is held twice."""
    judged = join([judged_at(part) for part in parts])
    order = sorted_rows(judged - judged.min(initial=AFTER_ALL_HOPS))
    columns = {name: [getattr(part, name) for part in parts] for name in _COLUMNS}
    parts.clear()
    columns["series"] = list(map(renumbered, columns["series"], at))
    columns["peer"] = list(map(np.take, at, columns["peer"]))
    return Conversations(hosts, *(join(columns.pop(name))[order] for name in _COLUMNS))


def with_own_hosts(rows: Conversations) -> Conversations:
    """With no more hosts than the rows need."""
    hosts, (host, peer) = used_hosts(rows.hosts, rows.series >> 1, rows.peer)
    return replace(rows, hosts=hosts, series=2 * host + (rows.series & 1), peer=peer)


def summed(rows: Conversations, capacity: int) -> Conversations:
    """One row for each hop, series, peer and service, sorted by those, and so many in a hop.

    What came first stays. So it makes no difference whether earlier rows were summed before.
    """
    rows = _distinct(rows)
    if (
        len(rows.hop) > MOST_PER_SERIES
        and runs_of(rows.hop, rows.series)[1].max() > MOST_PER_SERIES
    ):
        own = np.flatnonzero(~is_mixed(rows))
        extra = own[_places(rows.check[own], rows.hop[own], rows.series[own]) >= MOST_PER_SERIES]
        rows.peer[extra], rows.service[extra] = rows.series[extra] >> 1, _MIXED
        rows = _distinct(rows)
    if len(rows.hop) > capacity and runs_of(rows.hop)[1].max() > capacity:
        rows = take(rows, _places(rows.check, rows.hop) < capacity)
    return rows


def is_mixed(rows: Conversations) -> NDArray[np.bool_]:
    return np.asarray(rows.service == _MIXED)


def peer_subnets(rows: Conversations) -> Addresses:
    """Zero for a row that stands for many peers."""
    found = subnets(rows.hosts)[rows.peer]
    found[is_mixed(rows)] = b""
    return found


def _places(check: Ints, *keys: Ints) -> Ints:
    """Each row's place in order of arrival, among the rows that share its sorted keys."""
    starts, sizes = runs_of(*keys)
    start, places = starts.repeat(sizes), np.empty_like(check)
    places[np.lexsort((check, start))] = np.arange(len(check)) - start
    return places


def _distinct(rows: Conversations) -> Conversations:
    cells = Groups(rows.hop, rows.series, rows.peer, rows.service)
    hop, series, peer, service = cells.keys
    return Conversations(
        rows.hosts,
        cells.least(rows.check),
        hop,
        series,
        peer,
        service,
        serves=cells.least(rows.serves),
        bytes=cells.sum(rows.bytes),
        packets=cells.sum(rows.packets),
        flows=cells.sum(rows.flows),
        start=cells.least(rows.start),
        end=-cells.least(-rows.end),
    )
