"""The spool as a feed with one partition."""

import logging
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pipeline.common.errors import StateError
from pipeline.common.reading import Reading
from pipeline.inputs.feed import Position, saved_positions
from pipeline.inputs.readers.context import REMEMBERED_OF_FEEDS, Context
from pipeline.inputs.readers.wire.datagram import Datagram
from pipeline.inputs.readers.wire.decoder import Decoder
from pipeline.inputs.readers.wire.memory import Memory
from pipeline.inputs.udp.receiver import Receiver
from pipeline.inputs.udp.spool import Spool, read_segment
from pipeline.settings.reading import ReadSettings
from pipeline.state.memory import State

log = logging.getLogger(__name__)

PARTITION = "spool"  # no topic's partition is called that: theirs end in a number

_POLL_SECONDS, _FEW_DATAGRAMS = 0.2, 100
_POLL_DATAGRAMS, _POLL_BYTES = 5_000, 1 << 21


class SpoolReader:
    """It starts where the state was saved, knowing the templates that were known there."""

    def __init__(
        self,
        receiver: Receiver,
        settings: ReadSettings,
        state: State,
        counts: Counter[str],
        losses: Counter[tuple[str, str]],
    ) -> None:
        self._losses = losses
        self._receiver, self._spool, self._counts = receiver, receiver.spool, counts
        self._saved = saved_positions(state)
        self._offset, self._heard_at = _saved_offset(state), time.monotonic()
        self.context = Context(settings, limit=REMEMBERED_OF_FEEDS)
        self.context.resume(state.notes("decoder"))
        self._decoder = Decoder("datagram", self.context, Memory.from_notes(state.notes("decoder")))
        self._restriction = (-1, 0, 0)  # a segment, a place in it, and the datagram that is there
        self.partitions = {PARTITION: self}

    @property
    def positions(self) -> dict[str, Position]:
        return self._saved | {PARTITION: Position(self._offset)}

    @property
    def lag(self) -> int:
        return self._spool.end - self._offset

    @property
    def silence(self) -> float:
        return time.monotonic() - self._heard_at

    def notes(self) -> dict[str, bytes]:
        return self._decoder.memory.notes() | self.context.notes()

    def poll(self, paused: Collection[str]) -> Iterator[tuple[str, Reading]]:
        if PARTITION in paused or self.lag < _FEW_DATAGRAMS:
            time.sleep(_POLL_SECONDS)  # decoding pays off in batches
        if PARTITION in paused or not self.lag:
            return
        with _spool_errors(self._spool.directory):
            datagrams = self._read()
        reading = self._decoder.decode(datagrams)
        self._counts["passed_over"] += self.context.take_passed_over()
        self._decoder.memory.sessions.add_losses_to(self._losses)
        if len(reading.flows) or reading.rejections:
            self._heard_at = time.monotonic()
            yield PARTITION, replace(reading, progress=len(datagrams))

    def refresh(self) -> None:
        """So that a receiver that has failed is not taken for silence."""
        if failure := self._receiver.failure:
            with _spool_errors(self._spool.directory):
                raise failure

    def commit(self, positions: Mapping[str, Position]) -> None:
        with _spool_errors(self._spool.directory):
            self._spool.discard_before(positions[PARTITION].offset)

    def _read(self) -> list[Datagram]:
        end, segments = self._spool.end, self._spool.segments()
        segment = max((first for first in segments if first <= self._offset), default=None)
        datagrams = [] if segment is None else self._read_from(segment, end)
        if not datagrams:
            resume = min((first for first in segments if first > self._offset), default=end)
            self._counts["expired_messages"] += resume - self._offset
            log.warning("the spool is damaged: %d datagrams are lost", resume - self._offset)
            self._offset = resume
        return datagrams

    def _read_from(self, segment: int, end: int) -> list[Datagram]:
        # Results must never rest on datagrams that a power cut could still take back.
        self._spool.sync(segment)
        _, place, number = self._restriction if self._restriction[0] == segment else (0, 0, segment)
        datagrams, size = [], 0
        with self._spool.path(segment).open("rb") as file:
            file.seek(place)
            for datagram in read_segment(file, number):
                if datagram.position < self._offset:
                    continue
                datagrams.append(datagram)
                size, self._offset = size + len(datagram.payload), datagram.position + 1
                self._restriction = (segment, file.tell(), self._offset)
                if self._offset >= end or size >= _POLL_BYTES or len(datagrams) >= _POLL_DATAGRAMS:
                    break
        return datagrams


@contextmanager
def open_receiver(directory: Path, state: State, counts: Counter[str]) -> Iterator[Receiver]:
    with _spool_errors(directory):
        spool = Spool(directory, _saved_offset(state))
    try:
        yield Receiver(spool, counts)
    finally:
        with _spool_errors(directory):
            spool.close()


def _saved_offset(state: State) -> int:
    return saved_positions(state).get(PARTITION, Position(0)).offset


@contextmanager
def _spool_errors(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StateError(f"cannot spool datagrams in {directory}: {error.strerror}") from None
