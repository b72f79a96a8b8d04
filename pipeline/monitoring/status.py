"""How the service is doing. One thread writes it, and the HTTP server's threads read it."""

import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from pipeline.monitoring.summary import Summary

_STUCK_SECONDS = 300

# Rejections are judged over the last minute, or as much longer as it takes to see enough input.
_RECENT_SECONDS, _ENOUGH_RECORDS, _NEARLY_ALL = 60, 20, 0.9


class Outbox(Protocol):
    """The alerts for one receiver."""

    name: str
    counts: Counter[str]

    @property
    def pending(self) -> int: ...


class _Totals(NamedTuple):
    time: float
    judged: int
    rejected: int


class Status:
    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        self.lags: dict[str, int] = {}
        self.losses: Counter[tuple[str, str]] = Counter()  # by exporter and unit
        self.outboxes: Sequence[Outbox] = ()
        self.outage: str | None = None
        self.saved_at: float | None = None
        self.state_bytes = 0
        self.hop_seconds: float | None = None
        self._alive_at: float | None = None
        self._totals = deque([_Totals(0.0, 0, 0)])
        self._rejecting: str | None = None

    @property
    def has_started(self) -> bool:
        return self._alive_at is not None

    def note_alive(self, lags: dict[str, int]) -> None:
        self.lags, self.outage, self._alive_at = lags, None, time.monotonic()
        self._rejecting = self._judge_rejections(self._alive_at)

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
        return self.outage or self._rejecting

    def _judge_rejections(self, now: float) -> str | None:
        counts, totals = self.summary.counts, self._totals
        latest = _Totals(now, counts["accepted"] + counts["rejected"], counts["rejected"])
        if latest.judged != totals[-1].judged:
            totals.append(latest)
        while (
            len(totals) > 1
            and totals[1].time < now - _RECENT_SECONDS
            and latest.judged - totals[1].judged >= _ENOUGH_RECORDS
        ):
            totals.popleft()
        judged, rejected = latest.judged - totals[0].judged, latest.rejected - totals[0].rejected
        if judged < _ENOUGH_RECORDS or rejected < _NEARLY_ALL * judged:
            return None
        return f"{rejected:,} of the last {judged:,} records were rejected; the log says why"
