"""What the follower needs of a live input: numbered messages in partitions, to be read again."""

from collections.abc import Collection, Iterator, Mapping
from typing import Protocol

from pipeline.embedded.state import State
from pipeline.readers.reading import Reading


class Partition(Protocol):
    @property
    def lag(self) -> int:
        """How many messages are known to wait."""


class Feed(Protocol):
    @property
    def partitions(self) -> Mapping[str, Partition]: ...

    @property
    def offsets(self) -> Mapping[str, int]:
        """Where to carry on after a restart."""

    @property
    def lag(self) -> int: ...

    def poll(self, paused: Collection[str]) -> Iterator[tuple[str, Reading]]:
        """Waits a moment at most."""

    def refresh(self) -> None:
        """Bring the lags up to date, or raise: an outage must not pass for silence."""

    def commit(self, offsets: Mapping[str, int]) -> None:
        """These offsets have been saved, so nothing before them will be read again."""


def saved_offsets(state: State) -> dict[str, int]:
    return {name: int(offset) for name, offset in state.notes("offsets").items()}
