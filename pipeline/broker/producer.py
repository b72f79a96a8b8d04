"""A producer that never loses a failure: `flush` raises unless the broker has every message."""

from typing import Any, Self

from pipeline.broker.connection import Connection

_MAX_UNCONFIRMED_BYTES = 1 << 25  # kafka-python's own queue has no limit
_MESSAGE_OVERHEAD = 1_000  # what Python keeps for each message until it is confirmed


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

    def send(
        self, topic: str, value: bytes, *, key: bytes | None = None, partition: int | None = None
    ) -> None:
        with self._connection.errors(f"cannot write to {topic}"):
            future = self._client.send(topic, value, key, partition=partition)
        self._unconfirmed.append((topic, future))
        self._unconfirmed_bytes += len(value) + _MESSAGE_OVERHEAD
        if self._unconfirmed_bytes > _MAX_UNCONFIRMED_BYTES:
            self.flush()

    def flush(self) -> None:
        self._client.flush()
        unconfirmed, self._unconfirmed, self._unconfirmed_bytes = self._unconfirmed, [], 0
        for topic, future in unconfirmed:
            if not future.succeeded():
                with self._connection.errors(f"cannot write to {topic}"):
                    future.get()
