"""When a key's timer fires, and which hops it may then close.

A stamp is a Beam timestamp in milliseconds. A tick is a message that says "close up to hop n". An
input sends it after all records for that hop, so those have the tick's stamp or an earlier one.

Some runners fire a timer as soon as the watermark reaches it, before all with that stamp has come.
So each step fires a millisecond after the steps that feed it: its `delay`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Timestamp

from transforms.runtime.step import BEFORE_ALL_HOPS

_END_OF_INPUT = GlobalWindow().max_timestamp()

NO_HOP = BEFORE_ALL_HOPS
"""A firing that is due for this closes nothing, and only adds up the messages that wait."""

_ADD_UP_AFTER_MS = 5_000


@dataclass(frozen=True)
class Cells:
    """One key's Beam state and timer."""

    inbox: Any
    log: Any
    due: Any  # a bag of (stamp, hop): at that stamp, close up to that hop
    timer: Any


class Schedule:
    """For bounded input: one firing at its end, which closes up to the tick, or else all hops."""

    def on_message(self, hop: int, stamp: int, cells: Cells) -> None:
        cells.timer.set(_END_OF_INPUT)

    def on_tick(self, hop: int, stamp: int, cells: Cells) -> None:
        cells.due.add((stamp, hop))
        cells.timer.set(_END_OF_INPUT)

    def take_due(self, now: int, cells: Cells) -> int | None:
        entries = list(cells.due.read())
        cells.due.clear()
        for stamp, hop in entries:
            if stamp > now:
                cells.due.add((stamp, hop))
        return max((hop for stamp, hop in entries if stamp <= now), default=None)

    def is_ready(self, stamp: int, hop: int, now: int, through: int | None) -> bool:
        """Whether this firing takes in a message."""
        return True

    def plan_next(self, pending: list[int], cells: Cells) -> None:
        """After a firing that left work for these hops."""


@dataclass(frozen=True)
class ByTicks(Schedule):
    """A firing for each tick. All keys get the same ones, so all close the same hops together."""

    delay: int
    adds_up: bool

    def on_message(self, hop: int, stamp: int, cells: Cells) -> None:
        """It waits for a tick."""
        if self.adds_up and not list(cells.due.read()):
            cells.due.add((stamp + _ADD_UP_AFTER_MS, NO_HOP))
            _wake_for_earliest(cells)

    def on_tick(self, hop: int, stamp: int, cells: Cells) -> None:
        cells.due.add((stamp + self.delay, hop))
        _wake_for_earliest(cells)

    def is_ready(self, stamp: int, hop: int, now: int, through: int | None) -> bool:
        # One with a later stamp may have reached only some keys yet.
        return stamp < now and through is not None and hop <= through

    def plan_next(self, pending: list[int], cells: Cells) -> None:
        _wake_for_earliest(cells)


@dataclass(frozen=True)
class ByWatermark(Schedule):
    """Stamps are event time: a firing for each hop with work, as the watermark passes it."""

    delay: int
    deadline: Callable[[int], int]  # the time at which a hop closes

    def on_message(self, hop: int, stamp: int, cells: Cells) -> None:
        if all(hop < due for _, due in cells.due.read()):
            cells.due.clear()
            cells.due.add((self.deadline(hop) + self.delay, hop))
            _wake_for_earliest(cells)

    def is_ready(self, stamp: int, hop: int, now: int, through: int | None) -> bool:
        return through is not None and hop <= through

    def plan_next(self, pending: list[int], cells: Cells) -> None:
        if pending:
            self.on_message(min(pending), 0, cells)


def _wake_for_earliest(cells: Cells) -> None:
    if stamps := [stamp for stamp, _ in cells.due.read()]:
        cells.timer.set(Timestamp(micros=min(stamps) * 1000))
