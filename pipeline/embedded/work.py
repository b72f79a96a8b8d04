"""What goes into the graph for one slice, and what comes out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from schemas.state.chunks import StoredChunk
from transforms.windowing.spreading import Arrivals

Outputs = dict[str, list[Any]]
"""The elements of each of the graph's outputs."""


class Slice(NamedTuple):
    arrivals: Sequence[Arrivals]
    state: Sequence[StoredChunk]
    through: int  # the last hop to close
