"""The record batches of a fetch response, and their messages as columns."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.memory_records import MemoryRecords

from pipeline.kafka.internals import records_of
from schemas.varints import Cursor


class Messages(NamedTuple):
    offsets: list[int]
    values: list[bytes]  # empty where a message has none

    def within(self, offsets: range) -> "Messages":
        first, last = (bisect_left(self.offsets, at) for at in (offsets.start, offsets.stop))
        return Messages(self.offsets[first:last], self.values[first:last])


def committed_batches(fetched: Any, before: int) -> tuple[list[Any], int, int]:
    """Those with messages to deliver, the offset after the last batch, and that batch's epoch.

    `fetched` is one partition of a response, and batches from the offset `before` on are left.
    """
    aborts = [(one.first_offset, one.producer_id) for one in fetched.aborted_transactions or ()]
    aborts.sort(reverse=True)
    batches, aborting, end, epoch = [], set(), -1, -1
    records = MemoryRecords(fetched.records or b"")
    while (batch := records.next_batch()) is not None:
        if not batch.validate_crc():
            raise CorruptRecordError(f"the batch at offset {batch.base_offset} fails its crc")
        if not isinstance(batch, DefaultRecordBatch):  # from before Kafka 0.11
            batches.append(messages := list(batch))
            end = min(messages[-1].offset + 1, before)
            continue
        if batch.base_offset >= before:
            break
        end, epoch = batch.next_offset, batch.leader_epoch
        while aborts and aborts[-1][0] < end:
            aborting.add(aborts.pop()[1])
        if batch.is_control_batch:  # it ends its producer's transaction
            aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            batches.append(batch)
    return batches, end, epoch


def unpack(batches: Sequence[Any]) -> Messages:
    messages = Messages([], [])
    for is_modern, run in groupby(batches, lambda batch: isinstance(batch, DefaultRecordBatch)):
        if is_modern:
            bodies = [_Body(one.base_offset, one.records_count, records_of(one)) for one in run]
            offsets, values = _split(bodies)
        else:
            records = [record for batch in run for record in batch]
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
