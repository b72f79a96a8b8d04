"""What a reader knows of one partition: where it is, what waits, and how long it was silent."""

import time
from dataclasses import dataclass, field

from pipeline.inputs.feed import Position
from pipeline.kafka.cluster import Leader


@dataclass(eq=False)
class Partition:
    name: str
    number: int
    position: Position
    end: int  # the high watermark, so messages behind an open transaction count as waiting
    leader: Leader | None  # None if the topic was made again without this partition
    failing_since: float | None = None
    heard_at: float = field(default_factory=time.monotonic)  # when its silence began
    _confirmed_at: float = 0.0

    @property
    def lag(self) -> int:
        return max(self.end - self.position.offset, 0)

    @property
    def silence(self) -> float:
        return max(self._confirmed_at - self.heard_at, 0.0)

    def note_answer(self, asked_at: float, *, has_messages: bool) -> None:
        if has_messages or self.failing_since is not None:  # an outage holds up producers too
            self.heard_at = time.monotonic()
        self._confirmed_at, self.failing_since = asked_at, None

    def note_failure(self) -> float:
        """Returns for how many seconds it has been failing."""
        if self.failing_since is None:
            self.failing_since = self.heard_at = time.monotonic()
        return time.monotonic() - self.failing_since
