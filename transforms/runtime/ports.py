"""The typed ends of the graph's edges. Stored state and savepoints hold their ids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from schemas.state.codec import Packable

Chunk = TypeVar("Chunk", bound=Packable)
Element = TypeVar("Element")


class Message(NamedTuple):
    """A packed chunk on its way to a stage."""

    due: int  # the first hop that it matters to, or check, if the stage counts those
    port: str
    data: bytes


class Emitted(NamedTuple):
    """What a step yields: an element, and the id of the port or output that it leaves by."""

    tag: str
    element: Any


@dataclass(frozen=True)
class Port(Generic[Chunk]):
    """Carries chunks of one type to the keys of another stage."""

    id: str
    chunk: type[Chunk]
    add_up: Callable[[Sequence[Chunk]], Chunk] | None = None  # lets chunks that wait become one

    def send(self, key: str, due: int, chunk: Chunk) -> Emitted:
        return Emitted(self.id, (key, Message(due, self.id, chunk.pack(compress=False))))


@dataclass(frozen=True)
class Output(Generic[Element]):
    """Carries elements of one type out of the graph."""

    id: str

    def emit(self, element: Element) -> Emitted:
        return Emitted(self.id, element)


class Tally(NamedTuple):
    """Something to add to the job's running totals."""

    name: str
    amount: int


TALLIES = Output[Tally]("tallies")
