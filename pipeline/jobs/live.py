"""Run on a live feed. A broker outage is met like a crash: by resuming from the last save."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from pipeline.common.errors import OutageError
from pipeline.common.progress import Progress, no_progress
from pipeline.embedded.driver import Driver
from pipeline.embedded.follower import Follower
from pipeline.embedded.runner import Runner, in_this_process
from pipeline.inputs.feed import Feed, saved_positions
from pipeline.inputs.udp.receiver import Receiver
from pipeline.inputs.udp.spool_reader import SpoolReader, open_receiver
from pipeline.kafka.connection import Connection
from pipeline.kafka.topic_reader import TopicReader
from pipeline.monitoring.http import serving
from pipeline.monitoring.status import Status
from pipeline.monitoring.summary import Summary
from pipeline.outputs.notifications.notifier import Notifier, open_notifier
from pipeline.outputs.report.live import live_pages
from pipeline.outputs.report.recorder import Recorder, Source
from pipeline.outputs.sinks.kafka import open_topics
from pipeline.outputs.sinks.rolling import RollingSink
from pipeline.outputs.sinks.sink import Sink
from pipeline.settings import Settings
from pipeline.state.directory import StateDirectory, open_state
from pipeline.state.memory import State

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
_BACKLOG_SLICE_RECORDS = 600_000  # each slice is saved too, so they are larger than a replay's


def follow_feed(
    state_path: Path,
    settings: Settings,
    stop: Event,
    progress: Progress = no_progress,
    runner: Runner | None = None,
) -> Summary:
    """The feed is the datagrams that come to `--listen`, or else `--input-topic`."""
    connection = Connection(settings) if settings.brokers else None
    status = Status(Summary(settings, is_endless=True))
    recorder = None
    with ExitStack() as stack:
        directory = stack.enter_context(open_state(state_path, settings))
        if settings.http:
            source = Source(str(settings.listen or settings.input_topic), is_live=True)
            recorder = Recorder(settings, status.summary, source)
            stack.enter_context(serving(settings.http, status, live_pages(recorder)))
        state = directory.load()
        if recorder and state.of_graph():
            recorder.resume(state.notes("report"))
        # These outlast the broker's outages, in which datagrams still come and alerts still go.
        receiver = None
        if settings.listen:
            counts = status.summary.counts
            receiver = stack.enter_context(open_receiver(state_path / "spool", state, counts))
            if not settings.stop_at_end:
                stack.enter_context(receiver.listening(settings.listen))
        notifier = stack.enter_context(open_notifier(settings, state, is_replay=False))
        status.outboxes = notifier.outboxes
        runner = runner or in_this_process(settings)
        service = _Service(
            settings, status, directory, notifier, runner, connection, receiver, recorder
        )
        while not stop.is_set():
            try:
                service.follow(state, stop, progress)
                break
            except OutageError as error:
                if not status.has_started:  # more likely a wrong address than an outage
                    raise
                log.warning("%s; trying again from the last save", error)
                status.note_outage(str(error))
                stop.wait(_RETRY_SECONDS)
                notifier.move_to(state := directory.load())
        notifier.finish()
        directory.save(state)
    return status.summary


@dataclass(frozen=True)
class _Service:
    settings: Settings
    status: Status
    directory: StateDirectory
    notifier: Notifier
    runner: Runner
    connection: Connection | None
    receiver: Receiver | None
    recorder: Recorder | None

    def follow(self, state: State, stop: Event, progress: Progress) -> None:
        settings, status = self.settings, self.status
        with self._open_feed(state) as feed, self._open_sinks() as sinks:
            source = settings.listen or settings.input_topic
            log.info("following %s, %d messages behind", source, feed.lag)
            status.note_alive({name: part.lag for name, part in feed.partitions.items()})
            driver = Driver(
                settings,
                [*sinks, self.notifier],
                status.summary,
                state,
                self.runner,
                observer=self.recorder,
                slice_records=_BACKLOG_SLICE_RECORDS,
            )
            Follower(feed, driver, self.directory, settings, status).run(stop, progress)

    def _open_feed(self, state: State) -> AbstractContextManager[Feed]:
        counts = self.status.summary.counts
        if self.receiver:
            return nullcontext(
                SpoolReader(self.receiver, self.settings, state, counts, self.status.losses)
            )
        assert self.connection
        reader = TopicReader(self.connection, self.settings, saved_positions(state), counts)
        reader.context.resume(state.notes("decoder"))
        return reader

    @contextmanager
    def _open_sinks(self) -> Iterator[list[Sink]]:
        out, suffix = self.settings.out, self.settings.output_format
        files: list[Sink] = [RollingSink(out, suffix)] if out else []
        if self.connection:
            with open_topics(self.connection, self.settings) as topics:
                yield [topics, *files]
        else:
            yield files
