"""What every reader hands on: the flows it understood, and what it had to leave out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from schemas.flows import Flows
from schemas.tables import arrow_schema


@dataclass(frozen=True)
class Rejection:
    place: str  # "flows.csv line 17"
    cause: str
    original: bytes = b""


def as_batch(rejections: Sequence[Rejection]) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([vars(one) for one in rejections], arrow_schema("rejection"))


@dataclass(frozen=True, eq=False)
class Reading:
    """A stretch of one input, in the input's order."""

    flows: Flows
    source: str  # "flows.csv line": with a position, it makes a place
    positions: NDArray[np.int64]  # each flow's line or offset
    rejections: Sequence[Rejection] = ()
    progress: int = 0  # how much of the input this took: bytes of a file as stored, or messages
    passed_over: int = 0  # records that are no traffic, or copies of it

    @staticmethod
    def without_flows(
        source: str, rejections: Sequence[Rejection] = (), progress: int = 0
    ) -> "Reading":
        return Reading(Flows.empty(), source, np.empty(0, np.int64), rejections, progress)

    def place(self, row: int) -> str:
        return f"{self.source} {self.positions[row]}"

    def in_parts(self, records: int) -> Iterator["Reading"]:
        """The first part carries the rejections, and all share the progress."""
        starts = range(0, max(len(self.flows), 1), records)
        for number, start in enumerate(starts):
            rows = slice(start, start + records)
            progress = (self.progress + number) // len(starts)
            rejections, passed_over = ((), 0) if number else (self.rejections, self.passed_over)
            flows, positions = self.flows[rows], self.positions[rows]
            yield replace(
                self,
                flows=flows,
                positions=positions,
                rejections=rejections,
                progress=progress,
                passed_over=passed_over,
            )
