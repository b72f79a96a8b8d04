"""Closes one key's hops, each exactly once and in order.

Messages wait in an inbox until a timer fires. A step's state is a log of named chunks in a Beam
bag. A firing appends what changed, and rewrites the log only when over half of it is dead, so
writes stay in proportion to changes.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from schemas.state.chunks import StoredChunk
from transforms.runtime.journal import Entry, Journal
from transforms.runtime.ports import Emitted, Message, Output
from transforms.runtime.schedules import NO_HOP, Cells, Schedule
from transforms.runtime.step import BEFORE_ALL_HOPS, Firing, Stage, defer, deferred_in, run_step

STATE = Output[StoredChunk]("state")

_MOST_DEFERRED = 8  # then the step runs, and adds them up


class Storage:
    """What a driver keeps for the graph. This one keeps nothing."""

    def seed(self, stage: str, key: str) -> Iterable[Entry]:
        """The saved chunks of a stage and key, asked for at the key's first firing."""
        return ()

    def stow(self, data: bytes) -> bytes:
        """What to send through the runner in place of a message's data."""
        return data

    def fetch(self, data: bytes) -> bytes:
        return data


def entries_of(chunks: Iterable[StoredChunk], stage: str, key: str) -> list[Entry]:
    return [(one.name, one.data) for one in chunks if (one.stage, one.key) == (stage, key)]


@dataclass(frozen=True)
class StepExecutor:
    stage: Stage
    schedule: Schedule
    storage: Storage
    is_bounded: bool  # then there is one firing, and what changed is output instead of logged

    def accept(self, item: Message | int, stamp: int, cells: Cells) -> None:
        if isinstance(item, Message):
            cells.inbox.add((stamp, *item))
            if self.stage.wakes_for(item.port):
                self.schedule.on_message(item.due, stamp, cells)
        else:
            self.schedule.on_tick(item, stamp, cells)

    def fire(self, key: str, stamp: int, cells: Cells) -> Iterator[Emitted]:
        through = self.schedule.take_due(stamp, cells)
        if through is None and not self.is_bounded:  # a timer that a later one had replaced
            self.schedule.plan_next([], cells)
            return
        if through == NO_HOP and not self.is_bounded:
            self._add_up_inbox(cells, stamp)
            self.schedule.plan_next([], cells)
            return
        ready, waiting = self._take_inbox(cells, through, stamp)
        logged = list(cells.log.read())
        journal = Journal(logged or self.storage.seed(self.stage.id, key))
        closed = int(journal.chunks.get("closed", BEFORE_ALL_HOPS))
        deferred = deferred_in(journal)
        closes_nothing = through is not None and through <= closed
        if self.is_bounded and closes_nothing and len(deferred) < _MOST_DEFERRED:
            defer(journal, ready)  # the step would unpack its whole state to take them in
        else:
            for name in deferred:
                journal.delete(name)
            firing = Firing(key, journal, [*deferred.values(), *ready], closed)
            if (
                next_hop := (yield from run_step(self.stage.step(firing), firing, through))
            ) is not None:
                waiting.append(next_hop)

        if self.is_bounded:
            for name, data in journal.changes.items():
                yield STATE.emit(StoredChunk(self.stage.id, key, name, data))
        else:
            _append_changes(cells.log, logged, journal)
            self.schedule.plan_next(waiting, cells)

    def _add_up_inbox(self, cells: Cells, now: int) -> None:
        """Any tick that is still to fire comes after all messages from before `now`."""
        ports = {port.id: port for port in self.stage.takes}
        entries, alike = list(cells.inbox.read()), defaultdict(list)
        cells.inbox.clear()
        for stamp, hop, port, data in entries:
            if stamp < now:
                alike[hop, port].append(data)
            else:
                cells.inbox.add((stamp, hop, port, data))
        for (hop, name), parts in alike.items():
            if (port := ports[name]).add_up and len(parts) > 1:
                chunks = [port.chunk.unpack(self.storage.fetch(data)) for data in parts]
                parts = [self.storage.stow(port.add_up(chunks).pack())]
            for data in parts:
                cells.inbox.add((now - 1, hop, name, data))

    def _take_inbox(
        self, cells: Cells, through: int | None, now: int
    ) -> tuple[list[Message], list[int]]:
        """The messages for this firing, and the hops of those that stay for a later one."""
        entries, ready, waiting = list(cells.inbox.read()), [], []
        cells.inbox.clear()
        for stamp, hop, port, data in entries:
            if self.schedule.is_ready(stamp, hop, now, through):
                ready.append(Message(hop, port, self.storage.fetch(data)))
            else:
                cells.inbox.add((stamp, hop, port, data))
                if self.stage.wakes_for(port):
                    waiting.append(hop)
        return ready, waiting


def _append_changes(log: Any, logged: list[Entry], journal: Journal) -> None:
    additions: Iterable[Entry] = journal.changes.items()
    if not logged or _size(logged) + _size(additions) > 2 * _size(journal.chunks.items()):
        log.clear()
        additions = journal.chunks.items()
    for entry in additions:
        log.add(entry)


def _size(entries: Iterable[Entry]) -> int:
    return sum(len(name) + len(data or b"") for name, data in entries)
