"""Reads every partition of a topic, from offsets that the caller keeps."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError, OffsetOutOfRangeError

from pipeline.broker.connection import TIMEOUT_MS, Connection
from pipeline.broker.fetched_batches import Messages, poll_whole_batches, unpack
from pipeline.errors import BrokerError
from pipeline.readers.reading import Reading
from pipeline.readers.structured.messages import MessageDecoder
from pipeline.settings import Settings
from pipeline.settings.reading import ReadSettings

log = logging.getLogger(__name__)

_POLL_MS = 200
POLL_BYTES = 1 << 22  # some 4,000 flows of goflow2's JSON: fewer are slower to decode
_POLL_BATCHES = 20_000
_METADATA_AGE_MS = 5_000  # how soon an added partition is noticed


@dataclass
class Partition:
    handle: TopicPartition
    offset: int  # the next to read
    end: int  # as last seen

    @property
    def lag(self) -> int:
        return max(self.end - self.offset, 0)


class TopicReader:
    """With `--stop-at-end`, it reads nothing past the end offsets that it saw on opening."""

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        offsets: dict[str, int],
        counts: Counter[str],
        only: int | None = None,
    ) -> None:
        """`only` is the number of the one partition to read, if not all."""
        self._only = only
        self._connection, self._settings, self._saved = connection, settings, offsets
        self._topic, self._counts = settings.input_topic, counts
        self._decoder = MessageDecoder(settings.part(ReadSettings), settings.schema_registry)
        self._poll_batches = 4  # until their size is known
        # kafka-python may never resume a partition that was paused in the middle of a fetch.
        self._half_read: TopicPartition | None = None
        self.partitions: dict[str, Partition] = {}

    def __enter__(self) -> Self:
        self._consumer = self._connection.consumer(
            group_id=self._settings.group or self._settings.topic_prefix,
            enable_auto_commit=False,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            isolation_level="read_committed",
            metadata_max_age_ms=_METADATA_AGE_MS,
            fetch_max_bytes=1 << 23,
            max_partition_fetch_bytes=POLL_BYTES,
        )
        poll_whole_batches(self._consumer)
        try:
            with self._errors():
                self._assign_new_partitions()
            if not self.partitions:
                raise BrokerError(f"there is no topic {self._topic} at {self._connection.brokers}")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1_000)

    @property
    def offsets(self) -> dict[str, int]:
        return self._saved | {name: part.offset for name, part in self.partitions.items()}

    @property
    def lag(self) -> int:
        return sum(partition.lag for partition in self.partitions.values())

    def poll(self, paused: Collection[str]) -> Iterator[tuple[str, Reading]]:
        bounded = self._settings.stop_at_end
        with self._errors():
            for name, part in self.partitions.items():
                wants_rest = name in paused or (bounded and not part.lag)
                rests = wants_rest and part.handle != self._half_read
                (self._consumer.pause if rests else self._consumer.resume)(part.handle)
            polled = {handle: unpack(batches) for handle, batches in self._fetch().items()}
            positions = {
                n: self._consumer.position(p.handle, 0) for n, p in self.partitions.items()
            }
        for name, part in self.partitions.items():
            # The position also passes transaction markers, which are never delivered.
            position = positions[name] or part.offset
            if bounded:
                position = min(position, part.end)
            messages = polled.get(part.handle, Messages([], [])).between(part.offset, position)
            # Decoding may need the schema registry, and an outage must not pass over messages.
            reading = self._decode(part, messages) if messages.offsets else None
            part.offset = position
            if reading:
                yield name, reading

    def refresh(self) -> None:
        """Ask the broker for ends and partitions, so that an outage is not taken for silence."""
        with self._errors():
            ends = self._consumer.end_offsets(self._handles(), TIMEOUT_MS)
            if not self._settings.stop_at_end:
                for part in self.partitions.values():
                    part.end = ends[part.handle]
                self._assign_new_partitions()

    def commit(self, offsets: Mapping[str, int]) -> None:
        """Only so that the usual tools show lag: a restart goes by the saved state."""
        known = offsets.keys() & self.partitions.keys()
        marks = {self.partitions[name].handle: OffsetAndMetadata(offsets[name]) for name in known}
        try:
            self._consumer.commit(marks, TIMEOUT_MS)
        except KafkaError as error:
            log.warning("cannot commit offsets to the consumer group: %s", error)

    def _decode(self, part: Partition, messages: Messages) -> Reading:
        source = f"{self._topic} partition {part.handle.partition} offset"
        return self._decoder.decode(source, messages.offsets, messages.values)

    def _fetch(self) -> dict[TopicPartition, list[Any]]:
        try:
            polled: dict[TopicPartition, list[Any]] = self._consumer.poll(
                _POLL_MS, self._poll_batches
            )
        except OffsetOutOfRangeError:
            self._seek()
            return {}
        sizes = [len(batch.value or b"") for batches in polled.values() for batch in batches]
        self._half_read = list(polled)[-1] if len(sizes) == self._poll_batches else None
        if sizes:
            fitting = POLL_BYTES * len(sizes) // max(sum(sizes), 1)
            self._poll_batches = max(min(fitting, _POLL_BATCHES), 1)
        return polled

    def _assign_new_partitions(self) -> None:
        numbers = sorted(self._consumer.partitions_for_topic(self._topic))
        numbers = [number for number in numbers if self._only in (None, number)]
        new = {f"{self._topic}/{n}": TopicPartition(self._topic, n) for n in numbers}
        new = {name: handle for name, handle in new.items() if name not in self.partitions}
        if not new:
            return
        is_first_start = not any(name.startswith(f"{self._topic}/") for name in self.offsets)
        ends = self._consumer.end_offsets(list(new.values()))
        skips_backlog = is_first_start and self._settings.start_from == "latest"
        starts = ends if skips_backlog else self._consumer.beginning_offsets(list(new.values()))
        for name, handle in new.items():
            self.partitions[name] = Partition(
                handle, self._saved.get(name, starts[handle]), ends[handle]
            )
        self._consumer.assign(self._handles())
        self._seek()

    def _seek(self) -> None:
        """To each partition's offset, or to its oldest message if that offset is gone."""
        starts = self._consumer.beginning_offsets(self._handles())
        ends = self._consumer.end_offsets(self._handles())
        for name, part in self.partitions.items():
            start = starts[part.handle]
            if part.offset < start:
                self._counts["expired_messages"] += start - part.offset
                log.warning("%s: retention removed %d unread messages", name, start - part.offset)
                part.offset = start
            elif part.offset > ends[part.handle]:
                log.warning(
                    "%s ends before offset %d: reading it from the start", name, part.offset
                )
                part.offset = start
            self._consumer.seek(part.handle, part.offset)

    def _handles(self) -> list[TopicPartition]:
        return [partition.handle for partition in self.partitions.values()]

    def _errors(self) -> Any:
        return self._connection.errors(f"cannot read {self._topic}")
