"""Takes messages from kafka-python a whole record batch at a time, and splits them as columns.

Its own unpacking, an object for each message, costs more than decoding a flow does. It still does
all else: fetching, checksums, decompression, transactions and positions. It offers no public way
to ask for whole batches, so this module reaches into it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from kafka import KafkaConsumer
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from schemas.varints import Cursor


class Messages(NamedTuple):
    offsets: list[int]
    values: list[bytes]  # empty where a message has none

    def between(self, start: int, end: int) -> "Messages":
        rows = slice(bisect_left(self.offsets, start), bisect_left(self.offsets, end))
        return Messages(self.offsets[rows], self.values[rows])


def poll_whole_batches(consumer: KafkaConsumer) -> None:
    """From now on, `poll` gives one record for each batch. Pass those to `unpack`."""
    consumer._fetcher.PartitionRecords = _PartitionBatches


def unpack(polled: Sequence[Any]) -> Messages:
    """The messages of one partition. The first batch may begin before the offset asked for."""
    messages = Messages([], [])
    for are_batches, run in groupby(polled, lambda record: isinstance(record.value, _Body)):
        if are_batches:
            offsets, values = _split([record.value for record in run])
        else:  # the formats before Kafka 0.11 come one by one
            records = list(run)
            offsets, values = [r.offset for r in records], [r.value or b"" for r in records]
        messages.offsets.extend(offsets)
        messages.values.extend(values)
    return messages


@dataclass(frozen=True)
class _Body:
    """A batch's records, decompressed."""

    base_offset: int
    count: int
    data: memoryview

    def __len__(self) -> int:
        return len(self.data)


class _WholeBatch:
    """Stands in for a batch, and seems to hold one record: its body, at its last offset."""

    def __init__(self, batch: DefaultRecordBatch) -> None:
        self._batch = batch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[DefaultRecord]:
        batch = self._batch
        batch._maybe_uncompress()
        data = memoryview(batch._buffer)[batch._pos :]
        body = _Body(batch.base_offset, batch.records_count, data)
        time = batch.max_timestamp, batch.timestamp_type
        yield DefaultRecord(batch.size_in_bytes, batch.last_offset, *time, None, body, [])


class _WholeBatches:
    def __init__(self, fetched: Any) -> None:
        self._fetched = fetched

    def next_batch(self) -> Any:
        batch = self._fetched.next_batch()
        holds_messages = isinstance(batch, DefaultRecordBatch) and not batch.is_control_batch
        return _WholeBatch(batch) if holds_messages else batch


class _PartitionBatches(Fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, offset: int, partition: Any, fetched: Any, **options: Any) -> None:
        super().__init__(offset, partition, _WholeBatches(fetched), **options)


def _split(bodies: Sequence[_Body]) -> Messages:
    """A record has a length, attributes, a time, an offset, a key, a value, and headers."""
    data, counts = b"".join(body.data for body in bodies), [body.count for body in bodies]
    bounds = np.array(_record_bounds(data, bodies))
    cursor = Cursor(data, bounds[:-1], bounds[1:])
    for _ in ("length", "attributes", "time"):
        cursor.unsigned()
    offsets = np.repeat([body.base_offset for body in bodies], counts) + cursor.signed()
    cursor.skip(np.maximum(cursor.signed(), 0))  # a null key or value has the size -1
    sizes = np.maximum(cursor.signed(), 0)
    cursor.skip(sizes)
    if cursor.broken.any():
        raise CorruptRecordError(f"a record from offset {bodies[0].base_offset} on is cut short")
    ranges = zip((cursor.at - sizes).tolist(), cursor.at.tolist(), strict=True)
    return Messages(offsets.tolist(), [data[start:end] for start, end in ranges])


def _record_bounds(data: bytes, bodies: Sequence[_Body]) -> list[int]:
    """Each length leads to the next, so this alone cannot be done as a column."""
    bounds, at = [0], 0
    for body in bodies:
        end, before = at + len(body), len(bounds)
        while at < end:
            zigzag = shift = 0
            while data[at] > 0x7F and at + 1 < end and shift < 28:
                zigzag |= (data[at] & 0x7F) << shift
                at, shift = at + 1, shift + 7
            at += 1 + ((zigzag | data[at] << shift) >> 1)
            bounds.append(at)
        if at != end or len(bounds) - before != body.count:
            raise CorruptRecordError(f"the batch at offset {body.base_offset} is malformed")
    return bounds
