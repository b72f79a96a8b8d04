"""A producer that never loses a failure: `flush` raises unless the broker has every message."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pyarrow as pa
from kafka import TopicPartition
from kafka.errors import UnknownError
from kafka.partitioner.default import murmur2

from pipeline.broker.built_batches import build_batches
from pipeline.broker.connection import Connection

_MAX_UNCONFIRMED_BYTES = 1 << 25  # kafka-python's own queue has no limit
_FUTURE_BYTES = 1_000  # what Python keeps for each future until it is confirmed
_REMEMBERED_KEYS = 1 << 18  # the same hosts come at every hop


class Producer:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._unconfirmed: list[tuple[str, Any]] = []
        self._unconfirmed_bytes = 0

    def __enter__(self) -> Self:
        self._client = self._connection.producer()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close(timeout=1)

    def partitions(self, topic: str) -> list[int]:
        with self._connection.errors(f"cannot write to {topic}"):
            return sorted(self._client.partitions_for(topic))

    def send(self, topic: str, value: bytes, *, partition: int) -> None:
        with self._connection.errors(f"cannot write to {topic}"):
            future = self._client.send(topic, value, partition=partition)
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
        with suppress(UnknownError):  # its answer to a batch that is split while it waits
            self._client.flush()
        unconfirmed, self._unconfirmed, self._unconfirmed_bytes = self._unconfirmed, [], 0
        for topic, future in unconfirmed:
            with self._connection.errors(f"cannot write to {topic}"):
                future.get()

    def _expect(self, topic: str, future: Any, size: int) -> None:
        self._unconfirmed.append((topic, future))
        self._unconfirmed_bytes += size + _FUTURE_BYTES
        if self._unconfirmed_bytes > _MAX_UNCONFIRMED_BYTES:
            self.flush()


_hash = lru_cache(_REMEMBERED_KEYS)(murmur2)


def _hashes(keys: pa.Array) -> np.ndarray:
    return np.fromiter(map(_hash, keys.to_pylist()), np.int64, len(keys)) & 0x7FFFFFFF
