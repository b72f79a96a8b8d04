"""A topic as a feed of flows, from positions that the caller keeps."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Self

from pipeline.broker.connection import Connection
from pipeline.broker.fetched_batches import unpack
from pipeline.broker.fetcher import Fetcher
from pipeline.errors import BrokerError, OutageError
from pipeline.readers.context import REMEMBERED_OF_FEEDS, Context
from pipeline.readers.reading import Reading
from pipeline.readers.structured.messages import MessageDecoder
from pipeline.service.feed import Position
from pipeline.settings import Settings
from pipeline.settings.reading import ReadSettings

log = logging.getLogger(__name__)


class TopicReader:
    """With `--stop-at-end`, it reads nothing past the end offsets that it saw on opening."""

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        saved: Mapping[str, Position],
        counts: Counter[str],
        only: int | None = None,
    ) -> None:
        """`only` is the number of the one partition to read, if not all."""
        self._connection, self._topic = connection, settings.input_topic or ""
        self._group = settings.group or settings.topic_prefix
        self._counts = counts
        self.context = Context(settings.part(ReadSettings), limit=REMEMBERED_OF_FEEDS)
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
        self.positions = dict(saved)  # after what was decoded; the fetcher may be further on
        self._catch_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._fetcher.close()

    @property
    def lag(self) -> int:
        return sum(partition.lag for partition in self.partitions.values())

    def notes(self) -> dict[str, bytes]:
        return self.context.notes()

    def poll(self, paused: Collection[str]) -> Iterator[tuple[str, Reading]]:
        with self._errors():
            fetched = [(one, unpack(one.batches)) for one in self._fetcher.poll(paused)]
        for (partition, offsets, _, position), messages in fetched:
            messages, reading = messages.within(offsets), None
            if messages.offsets:  # this may need the schema registry, and raise
                source = f"{self._topic} partition {partition.number} offset"
                reading = self._decoder.decode(source, messages.offsets, messages.values)
                self._counts["passed_over"] += self.context.take_passed_over()
            self.positions = self.positions | {partition.name: position}
            if reading:
                yield partition.name, reading
        self._catch_up()

    def refresh(self) -> None:
        with self._errors():
            self._fetcher.refresh()
        self._catch_up()

    def commit(self, positions: Mapping[str, Position]) -> None:
        """Only so that the usual tools show lag: a restart goes by the saved state."""
        offsets = {
            partition.number: positions[name].offset
            for name, partition in self.partitions.items()
            if name in positions and partition.leader
        }
        try:
            with self._connection.errors(f"cannot show the lag in the group {self._group}", "Read"):
                self._fetcher.cluster.commit(self._group, self._topic, offsets)
        except (BrokerError, OutageError) as error:
            log.warning("%s", error)

    def _catch_up(self) -> None:
        self.positions = self.positions | {n: p.position for n, p in self.partitions.items()}

    def _errors(self) -> AbstractContextManager[None]:
        return self._connection.errors(f"cannot read {self._topic}", "Read")
