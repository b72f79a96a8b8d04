"""Finding a topic's partitions, and reading each with a clock of its own."""

import logging
import time
from collections import Counter
from contextlib import ExitStack
from typing import Any
from uuid import uuid4

from apache_beam.metrics import Metrics

from pipeline.broker.connection import Connection
from pipeline.broker.topic_reader import TopicReader
from pipeline.clocks.partition import Verdicts
from pipeline.clocks.stream import FILES, StreamClock
from pipeline.readers.reading import Rejection, as_batch
from pipeline.settings import Settings
from pipeline.streaming.pace import Report
from pipeline.streaming.rounds import Bookmark, InRounds, Round
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

log = logging.getLogger(__name__)

_ROUND_SECONDS, _ROUND_FLOWS = 1.0, 250_000
_REST_SECONDS = 0.5


class _Session:
    """An open consumer. It outlives a round, which any of a worker's DoFn instances may run."""

    def __init__(self, settings: Settings, offsets: dict[str, int], only: int | None) -> None:
        self.counts: Counter[str] = Counter()
        self.stack, self.heard_at = ExitStack(), time.monotonic()
        reader = TopicReader(Connection(settings), settings, offsets, self.counts, only)
        self.reader = self.stack.enter_context(reader)


_sessions: dict[tuple[str, int | None], _Session] = {}


class _OnTopic(InRounds):
    def __init__(self, settings: Settings) -> None:
        self._settings, self._job = settings, uuid4().hex

    def round(self, bookmark: Bookmark) -> Round:
        only = int(bookmark["number"]) if "number" in bookmark else None
        offsets = {
            name.removeprefix("offset/"): int(offset)
            for name, offset in bookmark.items()
            if name.startswith("offset/")
        }
        session = _sessions.pop((self._job, only), None)
        if session and session.reader.offsets != offsets:  # the runner went back to a checkpoint
            session.stack.close()
            session = None
        session = session or _Session(self._settings, offsets, only)
        try:
            done = self._work(session, bookmark)
        except Exception:
            session.stack.close()
            raise
        _sessions[self._job, only] = session
        return done._replace(bookmark=done.bookmark | offset_notes(session.reader.offsets))

    def _work(self, session: _Session, bookmark: Bookmark) -> Round:
        raise NotImplementedError


def offset_notes(offsets: dict[str, int]) -> Bookmark:
    return {f"offset/{name}": b"%d" % offset for name, offset in offsets.items()}


class FindPartitions(_OnTopic):
    """Outputs a first bookmark for each partition, also for those that are added later."""

    def _work(self, session: _Session, bookmark: Bookmark) -> Round:
        session.reader.refresh()
        partitions = session.reader.partitions
        # To the main output: Beam would take a tagged one for bounded.
        found: list[tuple[str | None, Any]] = []
        clock = StreamClock(Grid.of(self._settings), bookmark)
        for name, partition in partitions.items():
            if (number := partition.handle.partition) >= int(bookmark["partitions"]):
                # Records that a replay left waiting must be judged by someone.
                own = clock.saved([name] if number else [name, FILES])
                place = {"number": b"%d" % number, "partitions": b"%d" % len(partitions)}
                found.append((None, own | place | offset_notes({name: partition.offset})))
        return Round(found, bookmark | {"partitions": b"%d" % len(partitions)}, _REST_SECONDS)


class ReadPartition(_OnTopic):
    """Outputs `arrivals`, `rejected` batches, and in every round one of the `reports`."""

    def _work(self, session: _Session, bookmark: Bookmark) -> Round:
        reader, clock = session.reader, StreamClock(Grid.of(self._settings), bookmark)
        (name,) = reader.partitions
        reader.refresh()
        reader.commit(reader.offsets)
        verdicts, rejections = self._read(session, clock)
        verdicts += clock.settle([FILES], final=True)
        silence = time.monotonic() - session.heard_at
        if is_idle := not reader.lag and silence >= self._settings.idle_timeout.total_seconds():
            verdicts += clock.settle([name], final=False)

        report = Report(
            name,
            int(bookmark["partitions"]),
            max(clock.slowest([name]), clock.time),
            clock.last_covered,
            int(1000 * silence) if is_idle else None,
        )
        outputs: list[tuple[str | None, Any]] = [("reports", report)]
        if believed := [one.believed for one in verdicts if len(one.believed.flows)]:
            outputs.append(("arrivals", Arrivals.concat(believed)))
        if rejections := [*rejections, *(r for one in verdicts for r in one.rejections)]:
            log.warning("%s: %s", rejections[0].place, rejections[0].cause)
            outputs.append(("rejected", as_batch(rejections)))
        session.counts["rejected"] += len(rejections)
        while session.counts:
            counter, count = session.counts.popitem()
            Metrics.counter("lcmflow", counter).inc(count)
        return Round(outputs, bookmark | clock.saved(), 0 if reader.lag else _REST_SECONDS)

    def _read(
        self, session: _Session, clock: StreamClock
    ) -> tuple[list[Verdicts], list[Rejection]]:
        verdicts: list[Verdicts] = []
        rejections: list[Rejection] = []
        deadline, counts = time.monotonic() + _ROUND_SECONDS, session.counts
        while session.reader.lag and time.monotonic() < deadline and counts["flows"] < _ROUND_FLOWS:
            for name, reading in session.reader.poll(paused=()):
                verdicts.append(clock.admit(name, reading))
                rejections += reading.rejections
                counts["flows"] += len(reading.flows)
                session.heard_at = time.monotonic()
        return verdicts, rejections
