"""Kafka clients, and their failures as one-line errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError

from pipeline.errors import BrokerError

_CONNECT_TIMEOUT_MS = 5_000


class Connection:
    def __init__(self, brokers: str) -> None:
        self.brokers = brokers

    def consumer(self, **options: Any) -> KafkaConsumer:
        with self.errors("cannot reach Kafka"):
            return KafkaConsumer(**self._common(), **options)

    def producer(self) -> KafkaProducer:
        with self.errors("cannot reach Kafka"):
            return KafkaProducer(**self._common(), acks="all", linger_ms=20, batch_size=1 << 18)

    @contextmanager
    def errors(self, failure: str) -> Iterator[None]:
        try:
            yield
        except KafkaError as error:
            raise BrokerError(f"{failure} at {self.brokers}: {error}") from None

    def _common(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.brokers.split(","),
            "bootstrap_timeout_ms": _CONNECT_TIMEOUT_MS,
            "client_id": "lcmflow",
            "metrics_enabled": False,
        }
