"""Finding a topic's partitions, and reading each with a clock of its own."""

import logging
import time
from collections import Counter
from contextlib import ExitStack
from typing import Any
from uuid import uuid4

from apache_beam.metrics import Metrics

from pipeline.common.reading import Rejection, as_batch
from pipeline.inputs.feed import Position
from pipeline.kafka.connection import Connection
from pipeline.kafka.topic_reader import TopicReader
from pipeline.settings import Settings
from pipeline.streaming.pacing import Pacer
from pipeline.streaming.rounds import InRounds, Restriction, Round
from pipeline.watermarks.partition import Verdicts
from pipeline.watermarks.stream import FILES, NOT_STARTED, StreamClock, is_idle
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

log = logging.getLogger(__name__)

_ROUND_SECONDS, _ROUND_FLOWS = 1.0, 250_000
_REST_SECONDS = 0.5


class _Session:
    """An open consumer. It outlives a round, which any of a worker's DoFn instances may run."""

    def __init__(
        self, settings: Settings, job: str, positions: dict[str, Position], only: int | None
    ) -> None:
        self.pacer = Pacer(job, Grid.of(settings))
        self.counts: Counter[str] = Counter()
        self.stack = ExitStack()
        reader = TopicReader(Connection(settings), settings, positions, self.counts, only)
        self.reader = self.stack.enter_context(reader)


_sessions: dict[tuple[str, int | None], _Session] = {}


class _OnTopic(InRounds):
    def __init__(self, settings: Settings) -> None:
        self._settings, self._job = settings, uuid4().hex

    def round(self, restriction: Restriction) -> Round:
        only = int(restriction["number"]) if "number" in restriction else None
        positions = {
            name.removeprefix("offset/"): Position.unpack(note)
            for name, note in restriction.items()
            if name.startswith("offset/")
        }
        session = _sessions.pop((self._job, only), None)
        if session and session.reader.positions != positions:  # the runner went back
            session.stack.close()
            session = None
        if session is None:
            session = _Session(self._settings, self._job, positions, only)
            notes = {
                n.removeprefix("decoder/"): v
                for n, v in restriction.items()
                if n.startswith("decoder/")
            }
            session.reader.context.resume(notes)
        try:
            done = self._work(session, restriction)
        except Exception:
            session.stack.close()
            raise
        _sessions[self._job, only] = session
        return done._replace(
            restriction=done.restriction | position_notes(session.reader.positions)
        )

    def _work(self, session: _Session, restriction: Restriction) -> Round:
        raise NotImplementedError


def position_notes(positions: dict[str, Position]) -> Restriction:
    return {f"offset/{name}": position.pack() for name, position in positions.items()}


class FindPartitions(_OnTopic):
    """Outputs a first restriction for each partition, also for those that are added later."""

    def _work(self, session: _Session, restriction: Restriction) -> Round:
        session.reader.refresh()
        partitions = session.reader.partitions
        # To the main output: Beam would take a tagged one for bounded.
        found: list[tuple[str | None, Any]] = []
        clock = StreamClock(Grid.of(self._settings), restriction)
        for name, partition in partitions.items():
            if (number := partition.number) >= int(restriction["partitions"]):
                # Records that a replay left waiting must be judged by someone.
                own = clock.saved([name] if number else [name, FILES])
                place = {"number": b"%d" % number, "partitions": b"%d" % len(partitions)}
                found.append((None, own | place | position_notes({name: partition.position})))
        known = max(len(partitions), int(restriction["partitions"]))  # a new topic may have fewer
        return Round(found, restriction | {"partitions": b"%d" % known}, _REST_SECONDS)


class ReadPartition(_OnTopic):
    """Outputs `arrivals`, `rejected` batches, and in every round one of the `reports`."""

    def _work(self, session: _Session, restriction: Restriction) -> Round:
        reader, clock = session.reader, StreamClock(Grid.of(self._settings), restriction)
        (name,) = reader.partitions
        reader.refresh()
        note = session.pacer.note(clock.time_of(name), is_behind=reader.lag > 0)
        reader.commit(reader.positions, note)
        verdicts, rejections = self._read(session, clock, self._limit(session, clock, restriction))
        verdicts += clock.settle([FILES], final=True)
        silence = reader.partitions[name].silence
        if idle := is_idle(reader.lag, silence, self._settings.idle_timeout):
            verdicts += clock.settle([name], final=False)

        report = clock.report(name, int(restriction["partitions"]), silence if idle else None)
        report = report._replace(time=max(report.time, clock.time))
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
        notes = {f"decoder/{name}": note for name, note in reader.notes().items()}
        pause = 0 if reader.lag and verdicts else _REST_SECONDS
        return Round(outputs, restriction | clock.saved() | notes, pause)

    def _limit(self, session: _Session, clock: StreamClock, restriction: Restriction) -> int:
        ((name, partition),) = session.reader.partitions.items()
        if (own := clock.time_of(name)) is None:
            return NOT_STARTED + 1  # until it has a time
        others = set(range(int(restriction["partitions"]))) - {partition.number}
        is_paced = others and session.reader.lag
        return session.pacer.limit(own, session.reader.committed_notes(others) if is_paced else {})

    def _read(
        self, session: _Session, clock: StreamClock, limit: int
    ) -> tuple[list[Verdicts], list[Rejection]]:
        verdicts: list[Verdicts] = []
        rejections: list[Rejection] = []
        deadline, counts = time.monotonic() + _ROUND_SECONDS, session.counts
        (name,), pacer = session.reader.partitions, session.pacer
        while time.monotonic() < deadline and counts["flows"] < _ROUND_FLOWS:
            if (before := clock.slowest([name])) >= limit:
                break
            for _, reading in session.reader.poll(paused=(), at_most=pacer.messages_at_once):
                verdicts.append(clock.admit(name, reading))
                advance = 0 if before == NOT_STARTED else clock.slowest([name]) - before
                pacer.adapt(reading.progress, advance)
                rejections += reading.rejections
                counts["flows"] += len(reading.flows)
            if not session.reader.lag:
                break
        return verdicts, rejections
