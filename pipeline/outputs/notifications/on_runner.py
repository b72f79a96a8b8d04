"""Alerts to Alertmanager and webhooks, from one key whose state holds what is undelivered."""

from typing import Any
from uuid import uuid4

import apache_beam as beam
import pyarrow as pa
from apache_beam import coders
from apache_beam.transforms import userstate

from pipeline.outputs.notifications.notifier import Notifier
from pipeline.settings.components import NotifierSettings
from pipeline.state.memory import State
from schemas.state.chunks import StoredChunk

_TEXT = coders.StrUtf8Coder()
_OUTBOXES = beam.DoFn.StateParam(
    userstate.BagStateSpec("outboxes", coders.TupleCoder([_TEXT] * 3 + [coders.BytesCoder()]))
)

# Senders are threads that outlive a bundle, and a worker must have only one set of them.
_running: dict[str, tuple[Notifier, State]] = {}


class Notify(beam.DoFn):
    """Takes batches of alerts, and ticks, which wake the senders again after a restart."""

    def __init__(self, settings: NotifierSettings, saved: State) -> None:
        self._settings, self._job = settings, uuid4().hex
        self._first = [chunk for chunk in saved.everything() if chunk.key.startswith("outbox")]

    def process(self, element: tuple[str, Any], saved: Any = _OUTBOXES) -> None:
        if self._job not in _running:
            state = State([StoredChunk(*chunk) for chunk in saved.read()] or self._first)
            _running[self._job] = Notifier(self._settings, state, is_replay=False), state
        notifier, state = _running[self._job]
        if isinstance(element[1], pa.RecordBatch):
            notifier.write("alerts", pa.Table.from_batches([element[1]]))
        notifier.flush()
        state.mark_saved()
        saved.clear()
        # The first entry keeps an emptied outbox from being seeded again.
        for chunk in {("", "", "", b""), *map(tuple, state.everything())}:
            saved.add(chunk)
