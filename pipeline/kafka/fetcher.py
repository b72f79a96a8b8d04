"""Follows a topic's partitions through elections, truncation, retention and a topic made anew.

Each message that the broker keeps is handed on once. What it lost is counted.
"""

import logging
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from kafka import errors

from pipeline.common.errors import OutageError
from pipeline.inputs.feed import Position
from pipeline.kafka.cluster import Cluster, TopicLayout, is_passing
from pipeline.kafka.connection import Connection
from pipeline.kafka.fetch_requests import Answer, FetchRequests
from pipeline.kafka.fetched_batches import committed_batches
from pipeline.kafka.partition import Partition

log = logging.getLogger(__name__)

_LAYOUT_SECONDS = 5.0  # how soon an added partition is noticed
_LAYOUT_SECONDS_IF_FAILING = 0.2
_ELECTION_SECONDS = 15.0  # a cluster takes 9 s to give up on a leader that has died
_LONG_TRANSACTION_SECONDS = 30.0


class MissingTopicError(OutageError):
    """It may be about to be made, or made again."""


class Fetched(NamedTuple):
    partition: Partition
    offsets: range  # that are new: a batch may begin before them
    batches: list[Any]
    position: Position  # after them


def _oldest(held: range) -> int:
    return held.start


class Fetcher:
    """Raises kafka-python's errors, and MissingTopicError."""

    def __init__(
        self,
        connection: Connection,
        topic: str,
        saved: Mapping[str, Position],
        counts: Counter[str],
        *,
        begin: Callable[[range], int] = _oldest,
        only: int | None = None,
        stop_at_end: bool = False,
    ) -> None:
        """`begin` picks the first offset from those that a partition holds, if none is saved.

        `only` is the number of the one partition to read, if not all.
        """
        self._topic, self._saved, self._counts = topic, saved, counts
        self._brokers, self._only, self._is_bounded = connection.brokers, only, stop_at_end
        self.partitions: dict[str, Partition] = {}
        self._looked_at = 0.0
        self._held_since: dict[Partition, float] = {}
        with ExitStack() as stack:
            self.cluster = stack.enter_context(closing(Cluster(connection)))
            is_first_start = not any(name.startswith(f"{topic}/") for name in saved)
            self._take_layout(begin if is_first_start else _oldest)
            self._requests = FetchRequests(stack.enter_context(connection.client()), topic)
            self.close = stack.pop_all().close

    def poll(self, paused: Collection[str] = ()) -> list[Fetched]:
        """Waits a moment at most. The next requests go out before it returns."""
        if not (fetched := self._collect()):
            self.refresh()
            self._requests.send(self._wanted(paused))
            self._requests.wait()
            fetched = self._collect()
        self._requests.send(self._wanted(paused))
        return fetched

    def refresh(self) -> None:
        """Look for new leaders, new partitions and a new topic, when it is time to."""
        is_failing = any(p.failing_since is not None for p in self.partitions.values())
        pause = _LAYOUT_SECONDS_IF_FAILING if is_failing else _LAYOUT_SECONDS
        if time.monotonic() - self._looked_at >= pause:
            self._take_layout(_oldest)

    def _wanted(self, paused: Collection[str]) -> list[Partition]:
        wanted = []
        for name, partition in self.partitions.items():
            if not partition.leader or (self._is_bounded and not partition.lag):
                partition.note_answer(time.monotonic(), has_messages=False)
            elif name not in paused:
                wanted.append(partition)
        return sorted(wanted, key=lambda partition: partition.heard_at)  # so that they take turns

    def _collect(self) -> list[Fetched]:
        fetched = []
        for answer in self._requests.answers():
            if isinstance(answer.data, errors.OffsetOutOfRangeError):
                self._move_into_range(answer.partition)
            elif isinstance(answer.data, Exception):
                self._note_failure(answer.partition, answer.data)
            elif (diverging := answer.data.diverging_epoch) and diverging.end_offset >= 0:
                self._note_truncation(answer.partition, diverging.end_offset, diverging.epoch)
            elif (one := self._advance(answer)).offsets:
                fetched.append(one)
        return fetched

    def _advance(self, answer: Answer) -> Fetched:
        partition, asked_at, data = answer
        start = partition.position.offset
        if not self._is_bounded:
            partition.end = data.high_watermark
        partition.end = min(partition.end, max(data.high_watermark, start))
        batches, end, epoch = committed_batches(data, partition.end)
        if end > start:
            partition.position = partition.position._replace(offset=end, epoch=epoch)
        partition.note_answer(asked_at, has_messages=end > start)
        self._watch_transaction(partition, end <= start and data.last_stable_offset < partition.end)
        return Fetched(partition, range(start, end), batches, partition.position)

    def _watch_transaction(self, partition: Partition, is_held: bool) -> None:
        now = time.monotonic()
        if not is_held:
            self._held_since.pop(partition, None)
        elif now - self._held_since.setdefault(partition, now) >= _LONG_TRANSACTION_SECONDS:
            self._held_since[partition] = now
            log.warning(
                "%s: %d messages wait for a producer to end its transaction",
                *(partition.name, partition.lag),
            )

    def _note_failure(self, partition: Partition, error: Exception) -> None:
        if isinstance(error, errors.KafkaError) and not is_passing(error):
            raise error
        if partition.note_failure() > _ELECTION_SECONDS:
            raise errors.KafkaTimeoutError(f"{partition.name} has no leader that answers: {error}")
        if partition.leader:
            self._requests.back_off(partition.leader.broker)

    def _note_truncation(self, partition: Partition, offset: int, epoch: int) -> None:
        """KIP-320: a new leader lacks the end of what was read, and fills those offsets anew."""
        if (lost := partition.position.offset - offset) > 0:
            self._counts["truncated_messages"] += lost
            log.warning(
                "%s: the broker has lost %d messages that were read, and any after them; "
                "going on from offset %d",
                *(partition.name, lost, offset),
            )
        offset = min(offset, partition.position.offset)
        partition.position = partition.position._replace(offset=offset, epoch=epoch)
        partition.end = min(partition.end, self._range_of(partition).stop)

    def _move_into_range(self, partition: Partition) -> None:
        held, offset = self._range_of(partition), partition.position.offset
        if offset > held.stop:
            self._note_truncation(partition, held.stop, -1)
            return
        if (lost := held.start - offset) > 0:
            self._counts["expired_messages"] += lost
            log.warning("%s: retention removed %d unread messages", partition.name, lost)
        partition.position = partition.position._replace(offset=max(offset, held.start), epoch=-1)

    def _range_of(self, partition: Partition) -> range:
        return self.cluster.ranges(self._topic, [partition.number])[partition.number]

    def _take_layout(self, begin: Callable[[range], int]) -> None:
        if not (layout := self.cluster.layout(self._topic)):
            raise MissingTopicError(f"there is no topic {self._topic} at {self._brokers}")
        self._looked_at = time.monotonic()
        numbers = sorted(layout.leaders) if self._only is None else [self._only]
        if self._is_bounded and self.partitions:
            numbers = [partition.number for partition in self.partitions.values()]
        for partition in self.partitions.values():
            partition.leader = layout.leaders.get(partition.number)
            if not partition.leader:
                partition.end = 0
        known = {p.number for p in self.partitions.values() if p.position.topic_id == layout.id}
        new = [number for number in numbers if number not in known]
        ranges = self.cluster.ranges(self._topic, [n for n in new if n in layout.leaders])
        for number in new:
            self._open(number, layout, ranges.get(number, range(0)), begin)

    def _open(
        self, number: int, layout: TopicLayout, held: range, begin: Callable[[range], int]
    ) -> None:
        name, leader = f"{self._topic}/{number}", layout.leaders.get(number)
        last = self.partitions[name].position if name in self.partitions else self._saved.get(name)
        if last is None:
            position = Position(begin(held))
        elif _is_of_another_topic(last, layout, number, held):
            self._counts["replaced_partitions"] += 1
            log.warning("%s belongs to a new topic of that name: reading it from the start", name)
            position = Position(held.start)
        else:
            position = last
        position = position._replace(topic_id=layout.id)
        if name in self.partitions:
            self.partitions[name].position, self.partitions[name].end = position, held.stop
        else:
            self.partitions[name] = Partition(name, number, position, held.stop, leader)
        if position.offset > held.stop and leader:
            self.partitions[name].end = position.offset + 1  # so that the broker is asked why


def _is_of_another_topic(last: Position, layout: TopicLayout, number: int, held: range) -> bool:
    if last.topic_id and layout.id:
        return last.topic_id != layout.id
    # Without ids: only an election can shorten a log, and the first leader has epoch 0.
    leader = layout.leaders.get(number)
    return last.offset > held.stop and (not leader or leader.epoch <= 0)
