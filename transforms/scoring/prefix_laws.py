"""A prefix's traffic beside the sum of its hosts' laws, to catch a flood that is spread thinly.

Each prefix leaves out its most excessive host, so one host's trouble is not the prefix's too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.scoring.baseline import ALPHA
from schemas.addresses import Addresses, text_at
from schemas.arrays import Floats, Ints
from schemas.networks import Network
from schemas.prefixes import subnet_of, subnets, within
from schemas.state.chunks import Comparisons
from transforms.columns import first_largest, join, runs_of

MIN_HOSTS = 4


@dataclass(frozen=True, eq=False)
class PrefixLaws:
    """A row for each prefix and direction in which enough hosts have been scored."""

    direction: Ints
    count: Ints  # (prefixes, bins)
    delta: Floats
    gamma: Floats
    configured: Sequence[str]  # the names of the first prefixes; the rest are subnets
    _found: Comparisons
    _members: Ints  # rows of `_found`, prefix by prefix
    _starts: Ints

    @classmethod
    def add_up(
        cls, found: Comparisons, eligible: NDArray[np.bool_], groups: Sequence[Network]
    ) -> Self:
        sides = [(eligible & (found.direction == side)).nonzero()[0] for side in (0, 1)]
        named = [
            (str(group), rows[within(found.host[rows], [group])])
            for group in groups
            for rows in sides
        ]
        named = [(name, rows) for name, rows in named if len(rows) > 1]
        members, sizes = [rows for _, rows in named], [np.array([len(rows)]) for _, rows in named]
        rows = join(sides)
        _, size = runs_of(subnets(found.host[rows]), found.direction[rows])
        members.append(rows[(size >= MIN_HOSTS).repeat(size)])
        sizes.append(size[size >= MIN_HOSTS])
        rows, size = join(members), join(sizes)
        starts = np.cumsum(size) - size

        # A host's law is for its bins with traffic, so it counts by its share of those.
        share = np.minimum(found.activity[rows], 1)
        count, delta = found.count.take(rows, axis=0), found.delta[rows]
        excess = count.mean(axis=1) - share * delta
        counts_in = np.ones(len(rows), bool)
        counts_in[first_largest(excess, starts, size)] = False
        share = share * counts_in
        scales = np.add.reduceat(
            np.maximum(share, 0.01 * counts_in) * found.gamma[rows] ** ALPHA, starts
        )
        gamma = scales ** (1 / ALPHA)
        # These locations are running means, so they add without the shift that S0 would need.
        delta = np.add.reduceat(share * delta, starts)
        count = np.add.reduceat(count * counts_in[:, np.newaxis], starts)
        configured = [name for name, _ in named]
        return cls(
            found.direction[rows[starts]], count, delta, gamma, configured, found, rows, starts
        )

    def name(self, prefix: int) -> str:
        if prefix < len(self.configured):
            return self.configured[prefix]
        return subnet_of(text_at(self._found.host, self._members[self._starts[prefix]]))

    def first_hosts(self) -> Addresses:
        return self._found.host[self._members[self._starts]]

    def members(self, prefix: int) -> Ints:
        first, *rest = self._starts[prefix : prefix + 2]
        return self._members[first : rest[0] if rest else None]
