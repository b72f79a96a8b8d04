"""Hands kafka-python whole record batches, built as columns.

Its `send` costs many times what encoding a result does. It still does all else: sequence numbers,
checksums, retries, and splitting a batch that the broker finds too large. It offers no public way
to take a batch, so this module reaches into it.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from kafka import KafkaProducer, TopicPartition
from kafka.producer.future import FutureRecordMetadata
from kafka.producer.producer_batch import ProducerBatch
from kafka.record.memory_records import MemoryRecordsBuilder

from schemas.avro_columns import back_to_back, joined, with_sizes
from schemas.varints import encode_signed

_BATCH_BYTES = 1 << 18
_RECORD_FORMAT = 2  # since Kafka 0.11
_NO_ATTRIBUTES = _SAME_TIME = _NO_HEADERS = b"\0"


class BuiltBatch(ProducerBatch):  # type: ignore[misc]
    def __init__(self, partition: TopicPartition, keys: pa.Array, values: pa.Array) -> None:
        # With no room, the batch takes only its first record, and counts as ready to go.
        records = MemoryRecordsBuilder(_RECORD_FORMAT, compression_type=0, batch_size=0)
        super().__init__(partition, records)
        self._first = self.try_append(None, keys[0].as_py(), values[0].as_py(), [])
        del self._record_futures  # in favour of the property
        builder = records._builder
        builder._buffer += b"".join(back_to_back(_records(keys, values)[1:], len(keys)))
        builder._num_records = records._next_offset = len(keys)
        builder._last_offset = len(keys) - 1

    def enqueue(self, client: KafkaProducer) -> None:
        queues = client._accumulator
        with queues._tp_lock(self.topic_partition):
            queues._batches[self.topic_partition].append(self)
            queues._incomplete.add(self)
        client._sender.wakeup()

    def get(self) -> None:
        """Wait until the broker has every record, or raise a KafkaError."""
        self._first.get()
        if not self.produce_future.is_done:  # it was split, and each part has a fate of its own
            for future in self._record_futures:
                future.get()

    @cached_property
    def _record_futures(self) -> list[Any]:
        """Only a split asks for them."""
        others = (
            FutureRecordMetadata(self.produce_future, index, None, None, -1, -1, -1)
            for index in range(1, self.record_count)
        )
        return [self._first, *others]


def build_batches(
    partition: TopicPartition, keys: pa.Array, values: pa.Array
) -> Iterator[BuiltBatch]:
    sizes = pc.binary_length(keys).to_numpy() + pc.binary_length(values).to_numpy()
    cuts = np.flatnonzero(np.diff(sizes.cumsum() // _BATCH_BYTES, prepend=-1))
    for start, end in itertools.pairwise([*cuts.tolist(), len(keys)]):
        yield BuiltBatch(partition, keys[start:end], values[start:end])


def _records(keys: pa.Array, values: pa.Array) -> pa.Array:
    """Kafka writes integers and sized bytes as Avro does."""
    offsets = encode_signed(np.arange(len(keys)))
    fields = _NO_ATTRIBUTES, _SAME_TIME, offsets, with_sizes(keys), with_sizes(values), _NO_HEADERS
    return with_sizes(joined(*fields))
