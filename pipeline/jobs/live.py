"""Follow a Kafka topic.

Output is at least once: results are delivered, then state and offsets are saved together. A close
that the wall clock forced is saved before its results go out, so that a restart repeats it.
"""

import time
from pathlib import Path
from threading import Event

from pipeline.broker.connection import Connection
from pipeline.broker.producer import Producer
from pipeline.broker.topic_reader import TopicReader
from pipeline.embedded.driver import Driver
from pipeline.embedded.state import State
from pipeline.embedded.state_directory import StateDirectory
from pipeline.jobs import Progress, no_progress
from pipeline.jobs.replay import FILES
from pipeline.settings import Settings
from pipeline.sinks.kafka import KafkaSink
from pipeline.summary import Summary
from schemas.durations import millis

_BACKLOG_STEP_SECONDS = 5.0  # while behind, gather this much reading into one slice
_SAVE_SECONDS = 30.0
_IDLE_CHECK_SECONDS = 1.0


def follow_topic(
    brokers: str,
    topic: str,
    state_path: Path,
    settings: Settings,
    stop: Event,
    progress: Progress = no_progress,
) -> Summary:
    directory, connection = StateDirectory(state_path, settings), Connection(brokers)
    state, summary = directory.load(), Summary(settings)
    offsets = {name: int(offset) for name, offset in state.notes("offsets").items()}
    from_latest, bounded = settings.start_from == "latest", settings.stop_at_end
    with (
        TopicReader(connection, topic, offsets, from_latest=from_latest, bounded=bounded) as reader,
        Producer(connection) as producer,
    ):
        sinks = [KafkaSink(producer, settings.topic_prefix)]
        driver = Driver(settings.model_settings, sinks, summary, state, edges=settings.edges)
        Follower(reader, driver, state, directory, settings).run(stop, progress)
    return summary


class Follower:
    def __init__(
        self,
        reader: TopicReader,
        driver: Driver,
        state: State,
        directory: StateDirectory,
        settings: Settings,
    ) -> None:
        self._reader, self._driver, self._clock = reader, driver, driver.clock
        self._state, self._directory, self._settings = state, directory, settings
        self._stepped_at = self._checked_at = time.monotonic()
        self._heard_at = dict.fromkeys(reader.partitions, self._stepped_at)
        self._idle: set[str] = set()

    def run(self, stop: Event, progress: Progress) -> None:
        self._driver.settle([FILES], final=True)  # a replay's last records get no more witnesses
        self._step(self._clock.time)  # repeats a forced close, and saves where a first start began
        bounded, read = self._settings.stop_at_end, 0
        while not stop.is_set() and not (bounded and not self._lag()):
            for name, reading in self._reader.poll(paused=self._far_ahead()):
                self._driver.read(name, reading)
                self._heard_at[name] = time.monotonic()
                self._idle.discard(name)
                read += reading.progress
            progress(read, read + self._lag() if bounded else None)
            self._find_idle()
            if self._is_time_to_step():
                self._step_to_now()
        self._find_idle()
        self._step_to_now()
        if self._settings.flush and not stop.is_set():
            self._driver.settle(self._reader.partitions, final=True)
            self._force(self._clock.after_silence())

    def _lag(self) -> int:
        return sum(partition.lag for partition in self._reader.partitions.values())

    def _far_ahead(self) -> list[str]:
        """Reading a backlog evenly keeps what waits for the slowest partition small."""
        behind = [name for name, partition in self._reader.partitions.items() if partition.lag]
        limit = self._clock.slowest(behind) + millis(self._settings.window)
        return [name for name in behind if (self._clock.time_of(name) or limit) > limit]

    def _find_idle(self) -> None:
        now, partitions = time.monotonic(), self._reader.partitions
        timeout = self._settings.idle_timeout.total_seconds()
        silent = {name for name, heard in self._heard_at.items() if now - heard >= timeout}
        if self._settings.stop_at_end:  # an empty partition has nothing to wait for
            silent |= {name for name in partitions if name not in self._clock.partitions}
        elif silent:
            if now - self._checked_at < _IDLE_CHECK_SECONDS:
                return
            self._reader.refresh_ends()
            self._checked_at = now
        self._idle = {name for name in silent if not partitions[name].lag}
        if self._driver.settle(self._idle, final=False):
            self._step(self._clock.time)

    def _now(self) -> int:
        """The time that the stream has reached."""
        active = self._reader.partitions.keys() - self._idle
        if active or self._settings.stop_at_end:
            return self._clock.slowest(active)
        silence = self._checked_at - max(self._heard_at.values())
        return self._clock.after_silence(int(silence * 1000))

    def _is_time_to_step(self) -> bool:
        waited = time.monotonic() - self._stepped_at
        if self._driver.is_full or waited >= _SAVE_SECONDS:
            return True
        is_hurry = not self._lag() or waited >= _BACKLOG_STEP_SECONDS
        return is_hurry and self._clock.closes_a_hop(self._now())

    def _step_to_now(self) -> None:
        now = self._now()
        if self._idle and self._clock.closes_a_hop(now):
            self._force(now)
        else:
            self._step(now)

    def _force(self, now: int) -> None:
        self._driver.step(self._clock.time)
        self._clock.advance(now)
        self._driver.note_clocks()
        self._save()
        self._step(now)

    def _step(self, now: int) -> None:
        self._driver.step(now)
        self._save()
        self._stepped_at = time.monotonic()

    def _save(self) -> None:
        offsets = {name: b"%d" % offset for name, offset in self._reader.offsets.items()}
        self._state.set_notes("offsets", offsets)
        self._directory.save(self._state)
