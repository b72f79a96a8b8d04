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

# A runner fires a key's timers about once a second, and does not slow the readers down for them.
# So the clock moves on, and tells the steps, only so often.
STRIDE_SECONDS = 2.0
_LEAST_STRIDE_MS = 600_000


class Pacer:
    """One for each partition. `job` tells its notes from those of an earlier run."""

    def __init__(self, job: str, grid: Grid) -> None:
        self._job, self._hop = job, grid.hop
        self._lead = max(grid.window // 4, 2 * grid.hop, _LEAST_STRIDE_MS)
        self._seen: dict[int, tuple[str, float]] = {}
        self._stride_began, self._stride_end = -STRIDE_SECONDS, 0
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
        if now - self._stride_began >= STRIDE_SECONDS:
            self._stride_began, self._stride_end = now, own_time + self._lead
        return min(slowest + self._lead, self._stride_end)

    def adapt(self, messages: int, advance: int) -> None:
        """So many messages moved the clock so far. A portion should span about a hop."""
        if advance > 2 * self._hop:
            self.messages_at_once = max(messages // 2, 1)
        elif advance < self._hop and messages >= self.messages_at_once:
            self.messages_at_once *= 2
