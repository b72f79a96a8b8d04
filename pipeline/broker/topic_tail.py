"""Follows the end of a topic as an onlooker: it joins no group, and creates nothing."""

import logging
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from kafka import KafkaConsumer, TopicPartition

from pipeline.broker.connection import TIMEOUT_MS, Connection
from pipeline.errors import OutageError

log = logging.getLogger(__name__)

_POLL_MS = 500
_LOOK_AGAIN_SECONDS = 1.0
_METADATA_AGE_MS = 5_000  # how soon an added partition is noticed


class Message(NamedTuple):
    place: str
    value: bytes


def follow_topic(connection: Connection, topic: str, last: int) -> Iterator[list[Message]]:
    """The last messages, then the new ones, for ever. Silence yields empty lists."""
    consumer = connection.consumer(
        enable_auto_commit=False,
        auto_offset_reset="earliest",  # all of a topic or partition that appears later is new
        allow_auto_create_topics=False,
        metadata_max_age_ms=_METADATA_AGE_MS,
    )
    try:
        with connection.errors(f"cannot read {topic}"):
            if _assign(consumer, topic):
                yield _messages(_last_records(consumer, last))
            else:
                log.info("waiting for the topic %s, which does not exist yet", topic)
        yield from _follow(consumer, connection, topic)
    finally:
        consumer.close(autocommit=False, timeout_ms=1_000)


def _follow(consumer: KafkaConsumer, connection: Connection, topic: str) -> Iterator[list[Message]]:
    is_cut_off = False
    while True:
        try:
            with connection.errors(f"cannot read {topic}"):
                records = _new_records(consumer, topic)
            if is_cut_off:
                log.info("Kafka is back")
            is_cut_off = False
        except OutageError as error:
            if not is_cut_off:
                log.warning("%s; trying again", error)
            records, is_cut_off = [], True
            time.sleep(_LOOK_AGAIN_SECONDS)
        yield _messages(records)


def _new_records(consumer: KafkaConsumer, topic: str) -> list[Any]:
    if not _assign(consumer, topic):
        time.sleep(_LOOK_AGAIN_SECONDS)
        return []
    if not (records := _poll(consumer)):
        # A poll keeps quiet about an outage, which would pass for a calm network.
        consumer.end_offsets(list(consumer.assignment()), TIMEOUT_MS)
    return records


def _assign(consumer: KafkaConsumer, topic: str) -> bool:
    """Whether there is any partition to read."""
    known = consumer.assignment()
    found = {TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)}
    if found - known:
        positions = {partition: consumer.position(partition, TIMEOUT_MS) for partition in known}
        consumer.assign(list(found | known))
        for partition, position in positions.items():
            if position is not None:
                consumer.seek(partition, position)
    return bool(found | known)


def _last_records(consumer: KafkaConsumer, count: int) -> list[Any]:
    """Also those that arrive meanwhile."""
    partitions = list(consumer.assignment())
    starts = consumer.beginning_offsets(partitions, TIMEOUT_MS)
    ends = consumer.end_offsets(partitions, TIMEOUT_MS)
    for partition in partitions:
        consumer.seek(partition, max(starts[partition], ends[partition] - count))
    old: list[Any] = []
    new: list[Any] = []
    while any(consumer.position(partition) < end for partition, end in ends.items()):
        for record in _poll(consumer):
            is_old = record.offset < ends[TopicPartition(record.topic, record.partition)]
            (old if is_old else new).append(record)
    return sorted(old, key=lambda record: record.timestamp)[-count:] + new


def _poll(consumer: KafkaConsumer) -> list[Any]:
    return [record for records in consumer.poll(_POLL_MS).values() for record in records]


def _messages(records: list[Any]) -> list[Message]:
    return [
        Message(f"{r.topic} partition {r.partition} offset {r.offset}", r.value or b"")
        for r in records
    ]
