"""Flow records as a reader found them, before they are split by direction and counted once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from schemas.arrays import Ints
from schemas.flows import ABSENT, Flows


class Counting(IntEnum):
    """What a record's counts cover."""

    DELTA = 0  # its own start to its own end
    TOTAL = 1  # the connection so far
    LAST_TOTAL = 2  # the whole connection, which is over
    BEGIN = 3  # nothing: it dates the connection's start
    UPDATE = 4  # the time since the connection's last record
    TEARDOWN = 5  # the whole connection, after updates
    UNMARKED = 6  # an update or a teardown


class Reverse(IntEnum):
    """What a record's second pair of counts is."""

    REPLY = 0
    POST = 1  # elements 23 and 24: a reply on some devices, the same packets again on others
    POST_WITH_DIRECTION = 2  # likewise, from a device that meters both ingress and egress


class Copies(IntEnum):
    POSSIBLE = 0
    EXPECTED = 1  # its tool reports one flow from two points
    LOOKALIKE = 2  # a sampled packet: an equal record is another packet


_DEFAULTS = {"rev_bytes": ABSENT, "rev_packets": ABSENT}


@dataclass(frozen=True, eq=False)
class Records:
    flows: Flows  # from the source to the destination
    rows: Ints  # each one's place in the input
    # Any of rev_bytes, rev_packets, reverse, counting, connection, point and copies.
    details: dict[str, Ints] = field(default_factory=dict)

    @classmethod
    def in_order(cls, parts: Sequence[Self]) -> Self:
        """As one, sorted by row."""
        names = {name for part in parts for name in part.details}
        whole = cls(
            Flows.concat([part.flows for part in parts]),
            np.concatenate([np.empty(0, np.int64), *(part.rows for part in parts)]),
            {name: np.concatenate([part.detail(name) for part in parts]) for name in names},
        )
        is_sorted = (whole.rows[:-1] <= whole.rows[1:]).all()
        return whole if is_sorted else whole[np.argsort(whole.rows, kind="stable")]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        details = {name: column[rows] for name, column in self.details.items()}
        return type(self)(self.flows[rows], self.rows[rows], details)

    def detail(self, name: str) -> Ints:
        if name in self.details:
            return self.details[name]
        return np.full(len(self), _DEFAULTS.get(name, 0))

    def counts(self) -> Ints:
        """A row for each record: bytes and packets, and then those of the reverse direction."""
        reverse = self.detail("rev_bytes"), self.detail("rev_packets")
        return np.column_stack([self.flows.bytes, self.flows.packets, *reverse])

    def with_counts(self, counts: Ints) -> Self:
        octets, packets, rev_octets, rev_packets = np.ascontiguousarray(counts.T)
        details = self.details | {"rev_bytes": rev_octets, "rev_packets": rev_packets}
        return type(self)(replace(self.flows, bytes=octets, packets=packets), self.rows, details)

    def at(self, places: Ints) -> Self:
        """With each row replaced by its entry in `places`."""
        return type(self)(self.flows, places[self.rows], self.details)
