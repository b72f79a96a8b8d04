"""All that lcmflow uses of kafka-python beyond its public names.

Its consumer hides what the broker says about quotas, truncation and topic ids, and it makes an
object for each message, as its producer does. That costs more than decoding a flow. So lcmflow
sends its own fetch requests, and hands over whole record batches. kafka-python still does the
connections, logins, protocol, checksums, compression, retries and sequence numbers.

Its version is pinned, and `tests/pipeline/kafka/test_internals.py` holds these assumptions.
"""

from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property
from typing import Any

from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from kafka.errors import KafkaError
from kafka.producer.future import FutureRecordMetadata
from kafka.producer.producer_batch import ProducerBatch
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.memory_records import MemoryRecordsBuilder

_RECORD_FORMAT = 2  # since Kafka 0.11


class Client(KafkaAdminClient):  # type: ignore[misc]
    """An admin client that also sends any request of the protocol."""

    def send(self, request: Any, broker: int | None = None) -> Future[Any]:
        """Without a broker's id, to the least busy one."""
        answer: Future[Any] = Future()

        async def exchange() -> None:
            try:
                answer.set_result(await self._manager.send(request, node_id=broker))
            except Exception as error:
                self._manager.cluster.request_update()  # the broker may be new, or have moved
                answer.set_exception(error)

        self._manager.call_soon(exchange)
        return answer


def records_of(batch: DefaultRecordBatch) -> memoryview:
    """The batch without its header, decompressed."""
    batch._maybe_uncompress()
    return memoryview(batch._buffer)[batch._pos :]


def is_throttled(producer: KafkaProducer) -> bool:
    """Whether a broker has told it to wait, because of a quota."""
    brokers = producer._metadata.brokers()
    return any(producer._sender._client.throttle_delay(one.node_id) for one in brokers)


def abandon(producer: KafkaProducer) -> None:
    """Close without sending what is queued. `close` alone raises then, and leaves its thread."""
    producer._sender.force_close()
    producer._sender.join(1)
    with suppress(KafkaError):
        producer.close(timeout=0)


class BuiltBatch(ProducerBatch):  # type: ignore[misc]
    """`count` records: the first as a key and a value, and the others already encoded."""

    def __init__(
        self, partition: TopicPartition, key: bytes, value: bytes, others: bytes, count: int
    ) -> None:
        # With no room, the batch takes only its first record, and counts as ready to go.
        records = MemoryRecordsBuilder(_RECORD_FORMAT, compression_type=0, batch_size=0)
        super().__init__(partition, records)
        self._first = self.try_append(None, key, value, [])
        del self._record_futures  # in favour of the property
        builder = records._builder
        builder._buffer += others
        builder._num_records = records._next_offset = count
        builder._last_offset = count - 1

    def enqueue(self, producer: KafkaProducer) -> None:
        queues = producer._accumulator
        with queues._tp_lock(self.topic_partition):
            queues._batches[self.topic_partition].append(self)
            queues._incomplete.add(self)
        producer._sender.wakeup()

    def get(self, timeout: float) -> None:
        """Wait until the broker has every record, or raise a KafkaError."""
        self._first.get(timeout)
        if not self.produce_future.is_done:  # it was split, and each part has a fate of its own
            for future in self._record_futures:
                future.get(timeout)

    @cached_property
    def _record_futures(self) -> list[Any]:
        """Only a split asks for them."""
        others = (
            FutureRecordMetadata(self.produce_future, index, None, None, -1, -1, -1)
            for index in range(1, self.record_count)
        )
        return [self._first, *others]
