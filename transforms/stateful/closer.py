"""Closing one key's hops, each exactly once and in order.

Deliveries wait in an inbox until a timer fires. A step's state is a log of named chunks in a Beam
bag. A firing appends what changed, and rewrites the log only when over half of it is dead, so
writes stay in proportion to changes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from schemas.state.chunks import StoredChunk
from transforms.stateful.schedules import Cells, Schedule
from transforms.stateful.step import BEFORE_ALL_HOPS, Delivery, Journal, StepFactory

Entry = tuple[str, bytes | None]

_MOST_SHELVED = 8  # then the step runs, and adds them up


class Storage:
    """What a driver keeps for the graph. This one keeps nothing."""

    def seed(self, step: str, key: str) -> Iterable[Entry]:
        """The saved chunks of a step and key, asked for at the key's first firing."""
        return ()

    def stow(self, data: bytes) -> bytes:
        """What to send through the runner in place of a delivery's data."""
        return data

    def fetch(self, data: bytes) -> bytes:
        return data


def entries_of(chunks: Iterable[StoredChunk], step: str, key: str) -> list[Entry]:
    return [(chunk.name, chunk.data) for chunk in chunks if (chunk.step, chunk.key) == (step, key)]


@dataclass(frozen=True)
class Closer:
    name: str
    step: StepFactory
    schedule: Schedule
    storage: Storage
    is_bounded: bool  # then there is one firing, and what changed is output instead of logged

    def accept(self, item: Delivery | int, stamp: int, cells: Cells) -> None:
        if isinstance(item, Delivery):
            cells.inbox.add((stamp, *item))
            self.schedule.on_delivery(item.hop, cells)
        else:
            self.schedule.on_tick(item, stamp, cells)

    def fire(self, key: str, stamp: int, cells: Cells) -> Iterator[tuple[str, Any]]:
        through, logged = self.schedule.take_due(stamp, cells), list(cells.log.read())
        if through is None and not self.is_bounded:  # a timer that a later one had replaced
            self.schedule.plan_next([], cells)
            return
        ready, waiting = self._take_inbox(cells, through, stamp)
        journal = Journal(logged or self.storage.seed(self.name, key))
        closed, next_hop = int(journal.chunks.get("closed", BEFORE_ALL_HOPS)), None
        shelved = _shelved(journal)
        if self.is_bounded and _closes_nothing(through, closed) and len(shelved) < _MOST_SHELVED:
            _shelve(journal, ready, len(shelved))
        else:
            for name in shelved:
                journal.delete(name)
            step = self.step(key, journal, [*shelved.values(), *ready], closed)
            if through is None:
                through = step.last_hop()
            while (next_hop := step.next_hop(closed)) is not None and next_hop <= through:
                yield from step.close(next_hop)
                closed = next_hop
            closed = max(closed, through)
            step.save(closed)
            journal.put("closed", b"%d" % closed)

        if not self.is_bounded:
            _append_changes(cells.log, logged, journal)
            self.schedule.plan_next(waiting + ([] if next_hop is None else [next_hop]), cells)
        else:
            for name, data in journal.changes.items():
                yield "state", StoredChunk(self.name, key, name, data)

    def _take_inbox(
        self, cells: Cells, through: int | None, now: int
    ) -> tuple[list[Delivery], list[int]]:
        """The deliveries for this firing, and the hops of those that stay for a later one."""
        entries, ready, waiting = list(cells.inbox.read()), [], []
        cells.inbox.clear()
        for stamp, hop, kind, data in entries:
            if self.schedule.is_ready(stamp, hop, now, through):
                ready.append(Delivery(hop, kind, self.storage.fetch(data)))
            else:
                cells.inbox.add((stamp, hop, kind, data))
                waiting.append(hop)
        return ready, waiting


def _closes_nothing(through: int | None, closed: int) -> bool:
    return through is not None and through <= closed


def _shelve(journal: Journal, deliveries: list[Delivery], first_number: int) -> None:
    """Keep deliveries as they came: a step would unpack its whole state to take them in."""
    for number, (hop, kind, data) in enumerate(deliveries, first_number):
        journal.put(f"shelved/{number}/{hop}/{kind}", data)


def _shelved(journal: Journal) -> dict[str, Delivery]:
    names = sorted(name for name in journal.chunks if name.startswith("shelved/"))
    parts = (name.split("/") for name in names)
    return {
        name: Delivery(int(hop), kind, journal.chunks[name])
        for name, (_, _, hop, kind) in zip(names, parts, strict=True)
    }


def _append_changes(log: Any, logged: list[Entry], journal: Journal) -> None:
    additions: Iterable[Entry] = journal.changes.items()
    if not logged or _size(logged) + _size(additions) > 2 * _size(journal.chunks.items()):
        log.clear()
        additions = journal.chunks.items()
    for entry in additions:
        log.add(entry)


def _size(entries: Iterable[Entry]) -> int:
    return sum(len(name) + len(data or b"") for name, data in entries)
