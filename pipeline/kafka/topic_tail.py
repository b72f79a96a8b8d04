"""Follows the end of a topic as an onlooker: it joins no group, and creates nothing."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from pipeline.common.errors import OutageError
from pipeline.inputs.feed import Position
from pipeline.kafka.connection import Connection
from pipeline.kafka.fetcher import Fetcher, MissingTopicError

log = logging.getLogger(__name__)

_LOOK_AGAIN_SECONDS = 1.0


class Message(NamedTuple):
    place: str
    value: bytes
    timestamp: int


def follow_topic(connection: Connection, topic: str, last: int) -> Iterator[list[Message]]:
    """The last messages, then the new ones, for ever. Silence yields empty lists."""
    positions: dict[str, Position] = {}
    has_connected = is_waiting = False
    try:
        yield _last_messages(connection, topic, last, positions)
        has_connected = True
    except MissingTopicError:
        log.info("waiting for the topic %s, which does not exist yet", topic)
        is_waiting = True
    while True:
        try:
            for messages in _new_messages(connection, topic, positions):
                if is_waiting and has_connected:
                    log.info("Kafka is back")
                has_connected, is_waiting = True, False
                yield messages
        except OutageError as error:
            if not is_waiting:
                log.warning("%s; trying again", error)
            is_waiting = True
            time.sleep(_LOOK_AGAIN_SECONDS)
            yield []


def _last_messages(
    connection: Connection, topic: str, count: int, positions: dict[str, Position]
) -> list[Message]:
    def begin(held: range) -> int:
        return max(held.start, held.stop - count)

    messages: list[Message] = []
    with (
        connection.errors(f"cannot read {topic}", "Read"),
        closing(Fetcher(connection, topic, {}, Counter(), begin=begin, stop_at_end=True)) as source,
    ):
        messages += _poll(source, topic, positions)
        while any(partition.lag for partition in source.partitions.values()):
            messages += _poll(source, topic, positions)
    return sorted(messages, key=lambda message: message.timestamp)[-count:]


def _new_messages(
    connection: Connection, topic: str, positions: dict[str, Position]
) -> Iterator[list[Message]]:
    with (
        connection.errors(f"cannot read {topic}", "Read"),
        closing(Fetcher(connection, topic, dict(positions), Counter())) as source,
    ):
        while True:
            source.refresh()
            yield _poll(source, topic, positions)


def _poll(source: Fetcher, topic: str, positions: dict[str, Position]) -> list[Message]:
    messages = [
        Message(
            f"{topic} partition {fetched.partition.number} offset {record.offset}",
            record.value or b"",
            record.timestamp or 0,
        )
        for fetched in source.poll()
        for batch in fetched.batches
        for record in batch
        if record.offset in fetched.offsets
    ]
    positions |= {name: partition.position for name, partition in source.partitions.items()}
    return messages
