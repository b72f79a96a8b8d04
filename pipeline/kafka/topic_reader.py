"""A topic as a feed of flows, from positions that the caller keeps."""

import logging
from collections import Counter, deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from typing import Self

from pipeline.common.errors import BrokerError, OutageError
from pipeline.common.reading import Reading
from pipeline.inputs.feed import Position
from pipeline.inputs.readers.context import REMEMBERED_OF_FEEDS, Context
from pipeline.inputs.readers.structured.messages import MessageDecoder
from pipeline.kafka.connection import Connection
from pipeline.kafka.fetched_batches import Messages, unpack
from pipeline.kafka.fetcher import Fetched, Fetcher
from pipeline.settings.components import TopicReaderSettings

log = logging.getLogger(__name__)


class TopicReader:
    """With `--stop-at-end`, it reads nothing past the end offsets that it saw on opening."""

    def __init__(
        self,
        connection: Connection,
        settings: TopicReaderSettings,
        saved: Mapping[str, Position],
        counts: Counter[str],
        only: int | None = None,
    ) -> None:
        """`only` is the number of the one partition to read, if not all."""
        self._connection, self._topic = connection, settings.input_topic or ""
        self._group = settings.group or settings.topic_prefix
        self._counts = counts
        self.context = Context(settings, limit=REMEMBERED_OF_FEEDS)
        self.context.name = self._topic
        self._decoder = MessageDecoder(self.context, settings.schema_registry)
        with self._errors():
            self._fetcher = Fetcher(
                connection,
                self._topic,
                saved,
                counts,
                begin=lambda held: held.stop if settings.start_from == "latest" else held.start,
                only=only,
                stop_at_end=settings.stop_at_end,
            )
        self.partitions = self._fetcher.partitions
        self._undecoded: deque[tuple[Fetched, Messages]] = deque()
        self.positions = dict(saved)  # after what was decoded; the fetcher may be further on
        self._catch_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._fetcher.close()

    @property
    def lag(self) -> int:
        fetched = sum(len(messages.offsets) for _, messages in self._undecoded)
        return fetched + sum(partition.lag for partition in self.partitions.values())

    def notes(self) -> dict[str, bytes]:
        return self.context.notes()

    def poll(
        self, paused: Collection[str], at_most: int | None = None
    ) -> Iterator[tuple[str, Reading]]:
        """With `at_most` so many messages, the rest of a fetch is kept for the next calls."""
        if not self._undecoded:
            with self._errors():
                for one in self._fetcher.poll(paused):
                    self._undecoded.append((one, unpack(one.batches).within(one.offsets)))
        while self._undecoded:
            yield from self._decode_next(at_most)
            if at_most:
                break
        self._catch_up()

    def _decode_next(self, at_most: int | None) -> Iterator[tuple[str, Reading]]:
        fetched, (offsets, values) = self._undecoded.popleft()
        partition, position, reading = fetched.partition, fetched.position, None
        if at_most and len(offsets) > at_most:
            self._undecoded.appendleft((fetched, Messages(offsets[at_most:], values[at_most:])))
            position = position._replace(offset=offsets[at_most], epoch=-1)
        if offsets:  # this may need the schema registry, and raise
            source = f"{self._topic} partition {partition.number} offset"
            reading = self._decoder.decode(source, offsets[:at_most], values[:at_most])
            if passed_over := self.context.take_passed_over():
                self._counts["passed_over"] += passed_over
        self.positions = self.positions | {partition.name: position}
        if reading:
            yield partition.name, reading

    def refresh(self) -> None:
        with self._errors():
            self._fetcher.refresh()
        self._catch_up()

    def commit(self, positions: Mapping[str, Position], note: str = "") -> None:
        """So that tools show lag, and other readers see the note. A restart goes by the state."""
        offsets = {
            partition.number: positions[name].offset
            for name, partition in self.partitions.items()
            if name in positions and partition.leader
        }
        try:
            with self._connection.errors(f"cannot show the lag in the group {self._group}", "Read"):
                self._fetcher.cluster.commit(self._group, self._topic, offsets, note)
        except (BrokerError, OutageError) as error:
            log.warning("%s", error)

    def committed_notes(self, partitions: Collection[int]) -> dict[int, str]:
        """Nothing if the group cannot be read, of which `commit` has warned."""
        with suppress(BrokerError, OutageError), self._errors():
            return self._fetcher.cluster.notes(self._group, self._topic, partitions)
        return {}

    def _catch_up(self) -> None:
        if not self._undecoded:
            self.positions = self.positions | {n: p.position for n, p in self.partitions.items()}

    def _errors(self) -> AbstractContextManager[None]:
        return self._connection.errors(f"cannot read {self._topic}", "Read")
