"""What the follower needs of a live input: numbered messages in partitions, to be read again."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, Protocol

from pipeline.common.reading import Reading
from pipeline.state.memory import State


class Position(NamedTuple):
    """Where to read on. In Kafka, an offset means something only in the log that it came from."""

    offset: int
    epoch: int = -1  # of the leader that wrote the message before it, if known
    topic_id: str = ""

    def pack(self) -> bytes:
        return " ".join(map(str, self)).strip().encode()

    @classmethod
    def unpack(cls, note: bytes) -> "Position":
        """Release 0.1 saved the offset alone."""
        offset, *rest = note.decode().split()
        return cls(int(offset), int(rest[0]), "".join(rest[1:])) if rest else cls(int(offset))


class Partition(Protocol):
    @property
    def lag(self) -> int:
        """How many messages are known to wait."""

    @property
    def silence(self) -> float:
        """For how many seconds it is known to have had nothing new. An outage does not count."""


class Feed(Protocol):
    @property
    def partitions(self) -> Mapping[str, Partition]: ...

    @property
    def positions(self) -> Mapping[str, Position]:
        """Where to carry on after a restart."""

    @property
    def lag(self) -> int: ...

    def notes(self) -> dict[str, bytes]:
        """What it takes, besides the positions, to read on from them."""

    def poll(self, paused: Collection[str]) -> Iterator[tuple[str, Reading]]:
        """Waits a moment at most."""

    def refresh(self) -> None:
        """Look for new partitions, and raise if the input is out of reach."""

    def commit(self, positions: Mapping[str, Position]) -> None:
        """These have been saved, so nothing before them will be read again."""


def saved_positions(state: State) -> dict[str, Position]:
    return {name: Position.unpack(note) for name, note in state.notes("offsets").items()}
