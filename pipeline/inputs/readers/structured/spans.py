"""Records as ranges of one buffer, so that none needs a Python object of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from schemas.varints import slices

Rows = NDArray[np.int64]

_IS_SPACE = np.array([bytes([byte]).isspace() for byte in range(256)])


@dataclass(frozen=True, eq=False)
class Spans:
    """In order, and not overlapping."""

    data: bytes
    starts: Rows
    ends: Rows

    @classmethod
    def of(cls, records: Sequence[bytes]) -> Self:
        bounds = np.append(0, np.fromiter(map(len, records), np.int64, len(records)).cumsum())
        return cls(b"".join(records), bounds[:-1], bounds[1:])

    @classmethod
    def within(cls, data: bytes, ranges: Sequence[tuple[int, int]]) -> Self:
        starts, ends = np.array(ranges, np.int64).reshape(-1, 2).T
        return cls(data, starts, ends)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Rows | NDArray[np.bool_]) -> Self:
        return type(self)(self.data, self.starts[rows], self.ends[rows])

    @property
    def sizes(self) -> Rows:
        return self.ends - self.starts

    def record(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]]

    def bytes_at(self, places: Rows) -> NDArray[np.uint8]:
        """Places beyond the buffer give its nearest byte."""
        return np.frombuffer(self.data or b"\0", np.uint8).take(places, mode="clip")

    def trimmed(self) -> Self:
        """Without white space at either end."""
        starts, ends = self.starts, self.ends
        for _ in range(len(b"\r\n")):
            ends = ends - (_IS_SPACE[self.bytes_at(ends - 1)] & (starts < ends))
        padded = _IS_SPACE[self.bytes_at(starts)] | _IS_SPACE[self.bytes_at(ends - 1)]
        starts = starts.copy()
        for row in np.flatnonzero(padded & (starts < ends)).tolist():
            rest = self.data[starts[row] : ends[row]].lstrip()
            starts[row] = ends[row] - len(rest)
            ends[row] = starts[row] + len(rest.rstrip())
        return type(self)(self.data, starts, ends)

    def to_arrow(self) -> pa.Array:
        return slices(self.data, self.starts, self.ends)
