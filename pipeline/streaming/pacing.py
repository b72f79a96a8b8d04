"""Keeps the readers of a backlog together, so that it waits in Kafka and not in the runner's state.

A Beam graph has no way back from the stream's clock to its readers. So each reader notes how far
it has come beside the offset that it commits, and reads the others' notes. Results do not depend
on any of this.
"""

import time
from collections.abc import Mapping

from transforms.grid import Grid

_CAUGHT_UP = "caught-up"
_PATIENCE_SECONDS = 60.0  # a reader whose note stands still for longer holds no one back


class Pacer:
    """One for each partition. `job` tells its notes from those of an earlier run."""

    def __init__(self, job: str, grid: Grid) -> None:
        self._job, self._hop = job, grid.hop
        self._lead = max(grid.window // 4, 2 * grid.hop)
        self._seen: dict[int, tuple[str, float]] = {}
        self.messages_at_once = 1

    def note(self, own_time: int | None, *, is_behind: bool) -> str:
        if not is_behind:
            return f"{self._job} {_CAUGHT_UP}"
        return "" if own_time is None else f"{self._job} {own_time}"

    def limit(self, own_time: int, notes: Mapping[int, str]) -> int:
        """The time up to which to read now, given the other partitions' notes."""
        slowest, now = own_time, time.monotonic()
        for number, note in notes.items():
            if self._seen.get(number, (None,))[0] != note:
                self._seen[number] = note, now
            job, _, reached = note.partition(" ")
            if now - self._seen[number][1] > _PATIENCE_SECONDS:
                continue
            if job != self._job:  # its reader has yet to begin
                return own_time
            if reached != _CAUGHT_UP:
                slowest = min(slowest, int(reached))
        return slowest + self._lead

    def adapt(self, messages: int, advance: int) -> None:
        """So many messages moved the clock so far. A portion should span about a hop."""
        if advance > 2 * self._hop:
            self.messages_at_once = max(messages // 2, 1)
        elif advance < self._hop and messages >= self.messages_at_once:
            self.messages_at_once *= 2
