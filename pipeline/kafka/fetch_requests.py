"""Fetch requests on their way: one to each leader at a time, and none while a quota says wait."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple
from uuid import UUID

from kafka import errors
from kafka.protocol.consumer import FetchRequest

from pipeline.inputs.feed import Position
from pipeline.kafka.cluster import raise_for
from pipeline.kafka.internals import Client
from pipeline.kafka.partition import Partition

log = logging.getLogger(__name__)

PARTITION_BYTES = 1 << 22  # some 4,000 flows of goflow2's JSON: fewer are slower to decode
_MOST_BYTES, _FEWEST_BYTES = 1 << 23, 1 << 14  # in one response
_WAIT_SECONDS = 0.2
_READ_COMMITTED = 1
_BY_NAME, _BY_ID = 12, 13  # versions of the request


class Answer(NamedTuple):
    partition: Partition
    asked_at: float
    data: Any  # the partition's part of the response, or the exception that came instead


class _Request(NamedTuple):
    positions: dict[Partition, Position]
    sent_at: float
    response: Future[Any]


class FetchRequests:
    def __init__(self, client: Client, topic: str) -> None:
        self._client, self._topic = client, topic
        self._under_way: dict[int, _Request] = {}  # by broker
        self._not_before: dict[int, float] = {}
        self._bytes, self._was_throttled = _MOST_BYTES, False

    def send(self, partitions: Iterable[Partition]) -> None:
        """A response that is full serves the earlier partitions first."""
        by_leader, now = defaultdict(list), time.monotonic()
        for partition in partitions:
            if partition.leader:
                by_leader[partition.leader.broker].append(partition)
        for broker, own in by_leader.items():
            if broker not in self._under_way and now >= self._not_before.get(broker, now):
                response = self._client.send(self._request(own), broker)
                self._under_way[broker] = _Request({p: p.position for p in own}, now, response)

    def wait(self) -> None:
        """For a response, and a moment at most."""
        if responses := [request.response for request in self._under_way.values()]:
            wait(responses, _WAIT_SECONDS, FIRST_COMPLETED)
        else:
            time.sleep(_WAIT_SECONDS)

    def answers(self) -> Iterator[Answer]:
        """Those that have come, unless their partition's position has changed meanwhile."""
        for broker in [b for b, request in self._under_way.items() if request.response.done()]:
            positions, sent_at, response = self._under_way.pop(broker)
            try:
                found = self._parts_of(response.result(), broker)
            except Exception as error:
                found = {partition.number: error for partition in positions}
            for partition, position in positions.items():
                if partition.position == position and partition.number in found:
                    yield Answer(partition, sent_at, found[partition.number])

    def back_off(self, broker: int) -> None:
        self._not_before[broker] = time.monotonic() + _WAIT_SECONDS

    def _parts_of(self, response: Any, broker: int) -> dict[int, Any]:
        if throttle := response.throttle_time_ms:  # KIP-219: the broker ignores us for this long
            self._not_before[broker] = time.monotonic() + throttle / 1000
            # A response that would break the quota comes empty, so ask for less.
            self._bytes = max(self._bytes // 4, _FEWEST_BYTES)
            if not self._was_throttled:
                log.warning("a quota of the broker slows the reading of %s", self._topic)
            self._was_throttled = True
        else:
            self._bytes = min(2 * self._bytes, _MOST_BYTES)
        raise_for(response.error_code or 0)
        return {
            part.partition_index: errors.for_code(part.error_code)() if part.error_code else part
            for topic in response.responses
            for part in topic.partitions
        }

    def _request(self, partitions: list[Partition]) -> FetchRequest:
        """By id where there is one, so that a topic of the same name cannot answer in its place."""
        topic_id, wanted = partitions[0].position.topic_id, FetchRequest.FetchTopic
        parts = [
            wanted.FetchPartition(
                partition=one.number,
                fetch_offset=one.position.offset,
                last_fetched_epoch=one.position.epoch,
                partition_max_bytes=PARTITION_BYTES,
            )
            for one in partitions
        ]
        return FetchRequest(
            topics=[wanted(self._topic, UUID(topic_id) if topic_id else None, parts)],
            max_wait_ms=int(1000 * _WAIT_SECONDS),
            min_bytes=1,
            max_bytes=self._bytes,
            isolation_level=_READ_COMMITTED,
            max_version=_BY_ID if topic_id else _BY_NAME,
        )
