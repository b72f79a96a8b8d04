"""Run on a live feed. A broker outage is met like a crash: by resuming from the last save."""

import logging
from contextlib import ExitStack
from pathlib import Path
from threading import Event

from pipeline.broker.connection import Connection
from pipeline.broker.topic_reader import TopicReader
from pipeline.embedded.driver import Driver
from pipeline.embedded.state import State
from pipeline.embedded.state_directory import StateDirectory, open_state
from pipeline.errors import OutageError
from pipeline.jobs import Progress, no_progress
from pipeline.notify import Notifier, open_notifier
from pipeline.service.follower import Follower
from pipeline.service.http import serving
from pipeline.service.status import Status
from pipeline.settings import Settings
from pipeline.sinks.kafka import open_topics
from pipeline.summary import Summary

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0


def follow_topic(
    state_path: Path, settings: Settings, stop: Event, progress: Progress = no_progress
) -> Summary:
    connection, status = Connection(settings), Status(Summary(settings, is_endless=True))
    with ExitStack() as stack:
        directory = stack.enter_context(open_state(state_path, settings))
        if settings.http:
            stack.enter_context(serving(settings.http, status))
        state = directory.load()
        # It outlasts the broker's outages, in which alerts are still delivered and sent again.
        notifier = stack.enter_context(open_notifier(settings, state, is_replay=False))
        status.outboxes = notifier.outboxes
        while not stop.is_set():
            try:
                _follow(connection, directory, state, notifier, settings, status, stop, progress)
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


def _follow(
    connection: Connection,
    directory: StateDirectory,
    state: State,
    notifier: Notifier,
    settings: Settings,
    status: Status,
    stop: Event,
    progress: Progress,
) -> None:
    summary = status.summary
    offsets = {name: int(offset) for name, offset in state.notes("offsets").items()}
    with (
        TopicReader(connection, settings, offsets, summary.counts) as reader,
        open_topics(connection, settings) as topics,
    ):
        log.info("following %s, %d messages behind", settings.input_topic, reader.lag)
        status.note_alive({name: partition.lag for name, partition in reader.partitions.items()})
        driver = Driver(settings, [topics, notifier], summary, state)
        Follower(reader, driver, directory, settings, status).run(stop, progress)
