"""The sink that decides which alerts page, and saves what is undelivered with the state."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from pipeline.common.errors import OutputError
from pipeline.outputs.notifications.outbox import Outbox
from pipeline.outputs.notifications.receivers import Alert, receivers_of
from pipeline.outputs.notifications.sender import Sender
from pipeline.settings.components import NotifierSettings
from pipeline.state.memory import State
from schemas.tables import plain_records

log = logging.getLogger(__name__)

_DRAIN_SECONDS = 5.0
_POLL_SECONDS = 0.05


@contextmanager
def open_notifier(
    settings: NotifierSettings, state: State, *, is_replay: bool
) -> Iterator["Notifier"]:
    """On leaving, `state` holds what is still undelivered, for the caller to save."""
    notifier = Notifier(settings, state, is_replay=is_replay)
    try:
        yield notifier
        notifier.finish()
    finally:
        notifier.stop()
    if is_replay and not settings.state:
        notifier.require_delivered()


class Notifier:
    def __init__(self, settings: NotifierSettings, state: State, *, is_replay: bool) -> None:
        self._settings, self._state, self._is_replay = settings, state, is_replay
        self._max_age = settings.max_alert_age.total_seconds()
        self._senders = [
            Sender(receiver, Outbox(name, state.notes(_subject(name))), self._max_age)
            for name, receiver in receivers_of(settings).items()
        ]
        self.outboxes = [sender.outbox for sender in self._senders]
        self._has_withheld = self._is_stopped = False

    def write(self, stream: str, records: pa.Table) -> None:
        if stream != "alerts" or not self.outboxes:
            return
        for alert in _as_json(records):
            if alert["status"] == "resolved":
                for outbox in self.outboxes:
                    outbox.resolve(alert)
            elif reason := self._why_withhold(alert):
                if not self._has_withheld:
                    log.warning("%s", reason)
                self._has_withheld = True
            else:
                for outbox in self.outboxes:
                    outbox.fire(alert)

    def flush(self) -> None:
        """Waits for no receiver: an alert is safe once it is in the state."""
        for outbox in self.outboxes:
            self._state.set_notes(_subject(outbox.name), outbox.saved())

    def move_to(self, state: State) -> None:
        """The state was loaded afresh. The outboxes carry on, as they know better what was sent."""
        self._state = state

    def finish(self) -> None:
        """Give the receivers a last few seconds, and leave the rest in the state."""
        if self._is_stopped:
            return
        for sender in self._senders:
            sender.hurry()
        self._drain()
        self.stop()
        self.flush()

    def stop(self) -> None:
        self._is_stopped = True
        for sender in self._senders:
            sender.stop()

    def require_delivered(self) -> None:
        for sender in self._senders:
            outbox = sender.outbox
            if lost := outbox.pending + outbox.counts["dropped"]:
                cause = f": {sender.last_failure}" if sender.last_failure else ""
                raise OutputError(f"{outbox.name} did not get {lost:,} of its notifications{cause}")

    def _why_withhold(self, alert: Alert) -> str | None:
        if self._is_replay:
            if not self._settings.page_on_replay:
                return "a replay's alerts page nobody: to send them, use --page-on-replay"
        elif time.time() - alert["updated"] / 1000 > self._max_age:
            return "alerts from the backlog page nobody: to send them, raise --max-alert-age"
        return None

    def _drain(self) -> None:
        """A replay outruns any receiver, so it waits for as long as they make progress."""
        deadline, before = time.monotonic() + _DRAIN_SECONDS, None
        while (pending := sum(o.pending for o in self.outboxes)) and time.monotonic() < deadline:
            if self._is_replay and pending != before:
                deadline, before = time.monotonic() + _DRAIN_SECONDS, pending
            time.sleep(_POLL_SECONDS)


def _subject(receiver: str) -> str:
    return f"outbox of {receiver}"


def _as_json(records: pa.Table) -> list[Alert]:
    """JSON has no NaN or infinity, so these become null."""
    rows = [row for batch in records.to_batches() for row in plain_records(batch)]
    alerts: list[Alert] = json.loads(json.dumps(rows), parse_constant=lambda _: None)
    return alerts
