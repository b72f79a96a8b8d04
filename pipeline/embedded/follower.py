"""Follows a feed: decides when the driver steps and when state is saved.

Output is at least once. The order is: deliver results, save state and offsets together, commit the
offsets to the feed. A close that the wall clock forced is saved before its results go out, so
that a restart repeats it exactly. Reading goes on while a step runs in the background.
"""

import time
from collections.abc import Mapping
from threading import Event

from pipeline.common.errors import OutageError
from pipeline.common.progress import Progress
from pipeline.embedded.background import Background
from pipeline.embedded.driver import Driver
from pipeline.inputs.feed import Feed, Position
from pipeline.monitoring.status import Status
from pipeline.settings.components import FollowerSettings
from pipeline.state.directory import StateDirectory
from pipeline.watermarks.stream import FILES, is_idle
from schemas.durations import millis

_BACKLOG_STEP_SECONDS = 5.0  # while behind, gather this much reading into one slice
_SAVE_SECONDS = 30.0
_REFRESH_SECONDS = 1.0


class Follower:
    def __init__(
        self,
        reader: Feed,
        driver: Driver,
        directory: StateDirectory,
        settings: FollowerSettings,
        status: Status,
    ) -> None:
        self._reader, self._driver, self._clock = reader, driver, driver.clock
        self._directory, self._settings, self._status = directory, settings, status
        self._stepped_at = self._refreshed_at = time.monotonic()
        self._idle: set[str] = set()
        self._background = Background()
        self._uncommitted: Mapping[str, Position] | None = None  # of the last step begun

    def run(self, stop: Event, progress: Progress) -> None:
        with self._background:
            self._follow(stop, progress)
            self._await_step()

    def _follow(self, stop: Event, progress: Progress) -> None:
        self._driver.settle([FILES], final=True)  # no more records will confirm a replay's last
        self._step(self._clock.time)  # repeats a forced close, and saves where a first start began
        self._await_step()
        reader, bounded, read = self._reader, self._settings.stop_at_end, 0
        while not stop.is_set() and not (bounded and not reader.lag):
            read += self._read()
            progress(read, read + reader.lag if bounded else None)
            self._find_idle()
            if not self._background.is_busy:
                self._await_step()
            if self._is_time_to_step():
                self._step_to_now()
        self._find_idle()
        self._step_to_now()
        if self._settings.flush and not stop.is_set():
            self._driver.settle(reader.partitions, final=True)
            self._force(self._clock.closing_time())

    def _read(self) -> int:
        """Returns how many messages."""
        messages = 0
        try:
            for name, reading in self._reader.poll(paused=self._far_ahead()):
                self._driver.read(name, reading)
                messages += reading.progress
            self._refresh()
        except OutageError:
            self._background.wait()
            self._uncommitted = None
            self._step(self._clock.time)  # what was read may be gone when the feed is back
            self._background.wait()
            raise
        return messages

    def _far_ahead(self) -> list[str]:
        """Reading a backlog evenly keeps what waits for the slowest partition small."""
        behind = [name for name, partition in self._reader.partitions.items() if partition.lag]
        limit = self._clock.slowest(behind) + millis(self._settings.window)
        return [name for name in behind if (self._clock.time_of(name) or limit) > limit]

    def _refresh(self) -> None:
        if (now := time.monotonic()) - self._refreshed_at >= _REFRESH_SECONDS:
            self._reader.refresh()
            self._refreshed_at = now
            self._status.note_alive({name: p.lag for name, p in self._reader.partitions.items()})

    def _silence(self, partition: str) -> float:
        return self._reader.partitions[partition].silence

    def _find_idle(self) -> None:
        timeout, bounded = self._settings.idle_timeout, self._settings.stop_at_end
        parts = self._reader.partitions.items()
        self._idle = {name for name, part in parts if is_idle(part.lag, part.silence, timeout)}
        if bounded:  # then an empty partition has nothing to wait for
            self._idle |= {n for n, p in parts if not p.lag and n not in self._clock.partitions}
        if self._driver.settle(self._idle, final=False):
            self._step(self._clock.time)

    def _now(self) -> int:
        """The time that the stream has reached."""
        names, clock = self._reader.partitions.keys(), self._clock
        if self._settings.stop_at_end and names <= self._idle:
            return clock.time
        silences = {name: self._silence(name) for name in self._idle}
        return clock.time_from([clock.report(n, len(names), silences.get(n)) for n in names])

    def _is_time_to_step(self) -> bool:
        waited = time.monotonic() - self._stepped_at
        if self._driver.is_full or waited >= _SAVE_SECONDS:
            return True
        if self._background.is_busy:
            return False
        is_hurry = not self._reader.lag or waited >= _BACKLOG_STEP_SECONDS
        return is_hurry and self._clock.closes_a_check(self._now())

    def _step_to_now(self) -> None:
        now = self._now()
        if self._idle and self._clock.closes_a_check(now):
            self._force(now)
        else:
            self._step(now)

    def _force(self, now: int) -> None:
        self._await_step()
        self._driver.step(self._clock.time)
        self._clock.advance(now)
        self._driver.note_clocks()
        self._save(self._position())
        self._step(now)

    def _step(self, now: int) -> None:
        self._await_step()
        finish, position = self._driver.cut_slice(now), self._position()

        def finish_and_save() -> None:
            with self._status.timing_step():
                finish()
                self._save(position)

        self._background.start(finish_and_save)
        self._uncommitted, self._stepped_at = self._reader.positions, time.monotonic()

    def _await_step(self) -> None:
        self._background.wait()
        if self._uncommitted:
            self._reader.commit(self._uncommitted)
            self._uncommitted = None

    def _position(self) -> dict[str, dict[str, bytes]]:
        """The notes that it takes to read on from here."""
        offsets = {name: position.pack() for name, position in self._reader.positions.items()}
        return {"offsets": offsets, "decoder": self._reader.notes()}

    def _save(self, position: dict[str, dict[str, bytes]]) -> None:
        for subject, notes in position.items():
            self._driver.state.set_notes(subject, notes)
        self._directory.save(self._driver.state)
        self._status.note_saved(self._driver.state.size)
