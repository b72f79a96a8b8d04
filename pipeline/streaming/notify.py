"""Alerts to Alertmanager and webhooks, from one key whose state holds what is undelivered."""

from typing import Any
from uuid import uuid4

import apache_beam as beam
import pyarrow as pa
from apache_beam import coders
from apache_beam.transforms import userstate

from pipeline.embedded.state import State
from pipeline.notify.notifier import Notifier
from pipeline.settings import Settings
from schemas.state.chunks import StoredChunk

_TEXT = coders.StrUtf8Coder()
_OUTBOXES = beam.DoFn.StateParam(
    userstate.BagStateSpec("outboxes", coders.TupleCoder([_TEXT] * 3 + [coders.BytesCoder()]))
)

# Couriers are threads that outlive a bundle, and a worker must have only one set of them.
_running: dict[str, tuple[Notifier, State]] = {}


class Notify(beam.DoFn):
    """Takes batches of alerts, and ticks, which wake the couriers again after a restart."""

    def __init__(self, settings: Settings, first: list[StoredChunk]) -> None:
        self._settings, self._first, self._job = settings, first, uuid4().hex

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
