"""What runs a slice. This module needs no Beam, so reading can begin while that loads."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from pipeline.settings import Settings
from schemas.state.chunks import StoredChunk
from transforms.windowing.spreading import Arrivals

Outputs = dict[str, list[Any]]


class Slice(NamedTuple):
    arrivals: Sequence[Arrivals]
    state: Sequence[StoredChunk]
    through: int  # the last hop to close


class Runner(Protocol):
    def run(self, work: Slice) -> Outputs:
        """The elements of each of the graph's outputs."""


def wants_report(settings: Settings) -> bool:
    """A service shows one at `--http`, and a job that ends writes one to `--out`."""
    is_service = settings.listen or settings.input_topic
    return bool(settings.http if is_service else settings.out)


def in_this_process(settings: Settings) -> Runner:
    from pipeline.embedded.slices import SliceRunner
    from pipeline.plan import plan_of

    return SliceRunner(plan_of(settings, glimpses=wants_report(settings)))
