"""Gathers `Traces` over a firing. A hop only notes its arrays, since NumPy calls cost."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.addresses import Addresses, to_arrow, to_text, unpack
from schemas.arrays import Floats, Ints
from schemas.prefixes import subnet_of, subnets
from schemas.settings import Metric
from transforms.columns import join
from transforms.glimpses.traces import PROMISES, Traces
from transforms.grid import Grid
from transforms.scoring.judgement import Judgement, Levels
from transforms.scoring.notable import expected_low
from transforms.scoring.prefix_laws import PrefixLaws

_MOST_ROWS, _FEWEST_ROWS = 2_000, 40  # of hosts in a hop; prefixes get a tenth as many
_CELLS_PER_WINDOW = 360_000  # so a window of many bins gets fewer rows


class _Rows(NamedTuple):
    address: Addresses
    direction: Ints
    counts: NDArray[Any]
    high: Floats
    median_high: Floats
    low: Floats


class Tracer:
    def __init__(self, grid: Grid, metric: Metric) -> None:
        self._grid, self._metric = grid, metric
        self._room = min(max(_CELLS_PER_WINDOW // grid.bins_per_window, _FEWEST_ROWS), _MOST_ROWS)
        self._bins: dict[int, Ints] = {}
        self._is_whole: list[bool] = []
        self._hosts: list[_Rows] = []
        self._prefixes: list[_Rows] = []
        self._configured: list[tuple[Ints, Sequence[str]]] = []
        self._rare_tails: list[Floats] = []
        self._scored = 0

    def note(
        self,
        hop: int,
        judged: Judgement,
        published: Judgement | None,
        laws: PrefixLaws,
        prefixes: Levels,
    ) -> None:
        """The bands are those that alerts use. Nothing is `published` during the first window."""
        found, everyone = judged.found, slice(None)
        self._bins[hop] = found.bins
        self._is_whole.append(len(found.host) <= self._room)
        hosts = _Rows(
            found.host,
            found.direction,
            found.count,
            judged.high,
            judged.levels.high(everyone),
            expected_low(found, everyone),
        )
        if len(found.host) > self._room:
            # A burst is notable from 1e-3 and a level from 0.05, so this weighs them alike.
            tail = np.minimum(50 * judged.tail.min(axis=1), judged.levels.tail)
            hosts = _take(hosts, _foremost(tail, found.delta * found.activity, self._room))
        rows = _foremost(prefixes.tail, laws.delta, self._room // 10)
        count, unknown = laws.count[rows], np.full((len(rows), len(found.bins)), np.nan)
        band = (unknown, prefixes.high(rows), expected_low(laws, rows))
        groups = _Rows(laws.first_hosts()[rows], laws.direction[rows], count, *band)
        self._configured.append((rows, laws.configured))
        if published is None:
            hosts, groups = _without_band(hosts), _without_band(groups)
        else:
            self._scored += int(np.count_nonzero(published.is_scored))
            self._rare_tails.append(published.tail[published.tail <= PROMISES[0]])
        self._hosts.append(self._on_all_bins(hosts, found.bins))
        self._prefixes.append(self._on_all_bins(groups, found.bins))

    def gathered(self, age: int) -> Traces:
        hops, parts = np.array(list(self._bins)), [*self._hosts, *self._prefixes]
        is_covered = np.zeros((len(hops), self._grid.bins_per_hop), bool)
        for row, bins in enumerate(self._bins.values()):
            is_covered[row, bins % self._grid.bins_per_hop] = True
        subjects, subject = self._number_subjects()
        _, directions, *values = zip(*parts, strict=True)
        tails = np.concatenate([np.empty(0), *self._rare_tails])
        return Traces(
            self._metric,
            age,
            np.array([self._scored, *(np.count_nonzero(tails <= most) for most in PROMISES)]),
            len(self._rare_tails),
            hops,
            is_covered,
            np.array(self._is_whole),
            subjects,
            np.tile(hops, 2).repeat([len(part.address) for part in parts]),
            2 * subject + join(directions),
            *(np.concatenate(column, dtype=np.float32) for column in values),
        )

    def _number_subjects(self) -> tuple[list[str], Ints]:
        """The distinct names, and each row's index among them."""
        hosts = to_arrow(np.concatenate([part.address for part in self._hosts])).dictionary_encode()
        members = np.concatenate([part.address for part in self._prefixes])
        names = [subnet_of(host) for host in to_text(subnets(members)).to_pylist()]
        first = 0
        for rows, configured in self._configured:
            for place, row in enumerate(rows[: len(configured)].tolist(), first):
                if row < len(configured):
                    names[place] = configured[row]
            first += len(rows)
        number = {name: n for n, name in enumerate(dict.fromkeys(names), len(hosts.dictionary))}
        indices = [hosts.indices.to_numpy(), np.array([number[name] for name in names], np.int64)]
        return [*map(unpack, hosts.dictionary.to_pylist()), *number], np.concatenate(indices)

    def _on_all_bins(self, rows: _Rows, bins: Ints) -> _Rows:
        width = self._grid.bins_per_hop
        if len(bins) == width:
            return rows
        counts, high = np.full((2, len(rows.address), width), np.nan)
        counts[:, bins % width], high[:, bins % width] = rows.counts, rows.high
        return rows._replace(counts=counts, high=high)


def _foremost(tail: Floats, usual: Floats, most: int) -> Ints:
    """In order: the rarest rows, for alerts, and the largest, which stay much the same."""
    if len(tail) <= most:
        return np.arange(len(tail))
    rarest, largest = most // 4, most - most // 4
    return np.union1d(tail.argpartition(rarest)[:rarest], (-usual).argpartition(largest)[:largest])


def _take(rows: _Rows, chosen: Ints) -> _Rows:
    return _Rows._make(column[chosen] for column in rows)


def _without_band(rows: _Rows) -> _Rows:
    unknown = np.full(len(rows.address), np.nan)
    return rows._replace(high=np.full(rows.high.shape, np.nan), median_high=unknown, low=unknown)
