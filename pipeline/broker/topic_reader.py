"""Reads every partition of a topic, from offsets that the caller keeps."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

from kafka import TopicPartition

from pipeline.broker.connection import Connection
from pipeline.errors import BrokerError
from pipeline.readers.avro_messages import read_messages
from pipeline.readers.reading import Reading

_POLL_MS = 200
_POLL_MESSAGES = 10_000


@dataclass
class Partition:
    handle: TopicPartition
    offset: int  # the next to read
    end: int  # as last seen

    @property
    def lag(self) -> int:
        return max(self.end - self.offset, 0)


class TopicReader:
    """With `bounded`, it reads nothing past the end offsets that it saw on opening."""

    def __init__(
        self,
        connection: Connection,
        topic: str,
        offsets: dict[str, int],
        *,
        from_latest: bool,
        bounded: bool,
    ) -> None:
        self._connection, self._topic, self._saved = connection, topic, offsets
        self._from_latest, self._bounded = from_latest, bounded
        self.partitions: dict[str, Partition] = {}

    def __enter__(self) -> Self:
        self._consumer = self._connection.consumer(
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            isolation_level="read_committed",
        )
        try:
            with self._connection.errors(f"cannot read {self._topic}"):
                self._assign()
        except BaseException:
            self._consumer.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    @property
    def offsets(self) -> dict[str, int]:
        return self._saved | {name: part.offset for name, part in self.partitions.items()}

    def poll(self, paused: Collection[str]) -> Iterator[tuple[str, Reading]]:
        with self._connection.errors(f"cannot read {self._topic}"):
            for name, part in self.partitions.items():
                rests = name in paused or (self._bounded and not part.lag)
                (self._consumer.pause if rests else self._consumer.resume)(part.handle)
            polled = self._consumer.poll(_POLL_MS, _POLL_MESSAGES)
        for name, part in self.partitions.items():
            messages = [(m.offset, m.value or b"") for m in polled.get(part.handle, ())]
            # The position also passes transaction markers, which are never delivered.
            part.offset = self._consumer.position(part.handle, timeout_ms=0) or part.offset
            if self._bounded:
                messages = [message for message in messages if message[0] < part.end]
                part.offset = min(part.offset, part.end)
            else:
                part.end = max(part.end, self._consumer.highwater(part.handle) or 0)
            if messages:
                source = f"{self._topic} partition {part.handle.partition} offset"
                yield name, read_messages(source, messages)

    def refresh_ends(self) -> None:
        """Ask the broker, so that an outage is not taken for silence."""
        if not self._bounded:
            with self._connection.errors(f"cannot read {self._topic}"):
                ends = self._consumer.end_offsets([p.handle for p in self.partitions.values()])
            for part in self.partitions.values():
                part.end = ends[part.handle]

    def _assign(self) -> None:
        numbers = sorted(self._consumer.partitions_for_topic(self._topic))
        if not numbers:
            raise BrokerError(f"there is no topic {self._topic} at {self._connection.brokers}")
        handles = [TopicPartition(self._topic, number) for number in numbers]
        self._consumer.assign(handles)
        ends = self._consumer.end_offsets(handles)
        is_first_start = not any(name.startswith(f"{self._topic}/") for name in self._saved)
        skips_backlog = self._from_latest and is_first_start
        starts = ends if skips_backlog else self._consumer.beginning_offsets(handles)
        for handle in handles:
            name = f"{self._topic}/{handle.partition}"
            offset = self._saved.get(name, starts[handle])
            self._consumer.seek(handle, offset)
            self.partitions[name] = Partition(handle, offset, ends[handle])
