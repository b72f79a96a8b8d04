"""A producer that never loses a failure: `flush` raises unless the broker has every message."""

import logging
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError
from kafka.partitioner.default import murmur2

from pipeline.kafka.built_batches import build_batches
from pipeline.kafka.connection import Connection
from pipeline.kafka.internals import abandon, is_throttled

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 20.0  # with a broker that neither answers nor has told us to wait
_LOOK_SECONDS = 0.5
_MAX_UNCONFIRMED_BYTES = 1 << 25  # kafka-python's own queue has no limit
_FUTURE_BYTES = 1_000  # what Python keeps for each future until it is confirmed
_REMEMBERED_KEYS = 1 << 18  # the same hosts come at every hop


class Producer:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._unconfirmed: list[tuple[str, Any]] = []
        self._unconfirmed_bytes, self._was_throttled = 0, False

    def __enter__(self) -> Self:
        self._client = self._connection.producer()
        return self

    def __exit__(self, *_: object) -> None:
        abandon(self._client)

    def partitions(self, topic: str) -> list[int]:
        return sorted(self._await(topic, partial(self._client.partitions_for, topic)))

    def send(self, topic: str, value: bytes, *, partition: int) -> None:
        future = self._await(topic, partial(self._client.send, topic, value, partition=partition))
        self._expect(topic, future, len(value))

    def send_keyed(self, topic: str, keys: pa.Array, values: pa.Array) -> None:
        """Binary columns. A key picks the partition that Kafka's own clients would pick."""
        numbers = self.partitions(topic)
        chosen = _hashes(keys) % len(numbers) if len(numbers) > 1 else np.zeros(len(keys), int)
        for index in np.unique(chosen).tolist():
            partition, rows = TopicPartition(topic, numbers[index]), np.flatnonzero(chosen == index)
            for batch in build_batches(partition, keys.take(rows), values.take(rows)):
                size = batch.records.size_in_bytes()
                batch.enqueue(self._client)
                self._expect(topic, batch, size)

    def flush(self) -> None:
        unconfirmed, self._unconfirmed, self._unconfirmed_bytes = self._unconfirmed, [], 0
        for topic, future in unconfirmed:
            self._await(topic, partial(future.get, _LOOK_SECONDS))

    def _await(self, topic: str, attempt: Callable[[], Any]) -> Any:
        """Repeat an attempt that times out. Time under a quota does not count against it."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with self._connection.errors(f"cannot write to {topic}", "Write"):
            while time.monotonic() < deadline:
                try:
                    return attempt()
                except KafkaTimeoutError:
                    if is_throttled(self._client):
                        deadline = time.monotonic() + _PATIENCE_SECONDS
                        self._warn_of_quota(topic)
            raise KafkaTimeoutError(f"no answer for {_PATIENCE_SECONDS:g} s")

    def _warn_of_quota(self, topic: str) -> None:
        if not self._was_throttled:
            log.warning("a quota of the broker slows the writing of %s", topic)
        self._was_throttled = True

    def _expect(self, topic: str, future: Any, size: int) -> None:
        self._unconfirmed.append((topic, future))
        self._unconfirmed_bytes += size + _FUTURE_BYTES
        if self._unconfirmed_bytes > _MAX_UNCONFIRMED_BYTES:
            self.flush()


_hash = lru_cache(_REMEMBERED_KEYS)(murmur2)


def _hashes(keys: pa.Array) -> np.ndarray:
    return np.fromiter(map(_hash, keys.to_pylist()), np.int64, len(keys)) & 0x7FFFFFFF
