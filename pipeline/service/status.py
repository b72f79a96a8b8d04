"""How the service is doing. One thread writes it, and the HTTP server's threads read it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pipeline.notify.outbox import Outbox
from pipeline.summary import Summary

_STUCK_SECONDS = 300


class Status:
    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.lags: dict[str, int] = {}
        self.outboxes: Sequence[Outbox] = ()
        self.outage: str | None = None
        self.saved_at: float | None = None
        self.state_bytes = 0
        self.hop_seconds: float | None = None
        self._alive_at: float | None = None

    @property
    def has_started(self) -> bool:
        return self._alive_at is not None

    def note_alive(self, lags: dict[str, int]) -> None:
        self.lags, self.outage, self._alive_at = lags, None, time.monotonic()

    def note_outage(self, cause: str) -> None:
        self.outage = cause

    def note_saved(self, state_bytes: int) -> None:
        self.saved_at, self.state_bytes = time.time(), state_bytes

    @contextmanager
    def timing_step(self) -> Iterator[None]:
        started, hops_before = time.monotonic(), self.summary.counts["hops"]
        yield
        if hops := self.summary.counts["hops"] - hops_before:
            self.hop_seconds = (time.monotonic() - started) / hops

    def trouble(self) -> str | None:
        """Why the service is not healthy, if it is not."""
        if self._alive_at is None:
            return "starting"
        if self.outage is None and time.monotonic() - self._alive_at > _STUCK_SECONDS:
            return f"no progress for over {_STUCK_SECONDS} s"
        return self.outage
