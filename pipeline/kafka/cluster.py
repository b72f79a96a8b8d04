"""Questions to the cluster, each tried again for a while. None creates a topic unasked."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.protocol.metadata import FindCoordinatorRequest, MetadataRequest

from pipeline.kafka.connection import Connection

Answer = TypeVar("Answer")

_PATIENCE_SECONDS, _RETRY_SECONDS = 5.0, 0.1
_PASSING = (errors.RetriableError, errors.UnknownBrokerIdError)


class Leader(NamedTuple):
    broker: int  # -1 while there is none
    epoch: int  # rises with each election


class TopicLayout(NamedTuple):
    id: str  # changes when the topic is deleted and made again; empty before Kafka 2.8
    leaders: dict[int, Leader]  # by partition


class Cluster:
    """Its connections carry no records, so a quota on bytes never holds an answer back."""

    def __init__(self, connection: Connection) -> None:
        self._client = connection.client()

    def close(self) -> None:
        self._client.close()

    def layout(self, topic: str) -> TopicLayout | None:
        """None if there is no such topic."""

        def ask() -> TopicLayout | None:
            wanted = [MetadataRequest.MetadataRequestTopic(name=topic)]
            (found,) = self._ask(MetadataRequest(wanted, allow_auto_topic_creation=False)).topics
            if found.error_code == errors.UnknownTopicOrPartitionError.errno:
                return None
            raise_for(found.error_code)
            leaders = {
                part.partition_index: Leader(part.leader_id, part.leader_epoch or 0)
                for part in found.partitions
            }
            return TopicLayout(found.topic_id.hex if found.topic_id else "", leaders)

        return _patiently(ask)

    def ranges(self, topic: str, partitions: Collection[int]) -> dict[int, range]:
        """The offsets that each partition holds, those of open transactions included."""
        handles = [TopicPartition(topic, number) for number in partitions]

        def offsets(which: OffsetSpec) -> Any:
            return self._client.list_partition_offsets(dict.fromkeys(handles, which))

        starts, ends = _patiently(
            lambda: (offsets(OffsetSpec.EARLIEST), offsets(OffsetSpec.LATEST))
        )
        return {one.partition: range(starts[one].offset, ends[one].offset) for one in handles}

    def commit(self, group: str, topic: str, offsets: Mapping[int, int], note: str = "") -> None:
        marks = {TopicPartition(topic, n): OffsetAndMetadata(at, note) for n, at in offsets.items()}

        def ask() -> None:
            # The client would remember a coordinator for ever, even one that has gone.
            found = self._ask(FindCoordinatorRequest(key=group, key_type=0, max_version=3))
            raise_for(found.error_code)
            for kind in self._client.alter_group_offsets(group, marks, found.node_id).values():
                raise_for(kind.errno)

        _patiently(ask)

    def notes(self, group: str, topic: str, partitions: Collection[int]) -> dict[int, str]:
        """What was committed beside each partition's offset; empty where nothing was."""
        handles = [TopicPartition(topic, number) for number in partitions]
        marks = self._client.list_group_offsets({group: handles}).get(group, {})
        notes = {handle.partition: mark.metadata for handle, mark in marks.items()}
        return {number: notes.get(number) or "" for number in partitions}

    def create(self, topic: str) -> None:
        """With the broker's defaults. Only a missing ACL is a fault: it may yet be made on use."""
        try:
            self._client.create_topics([topic])
        except errors.AuthorizationError:
            raise
        except errors.KafkaError:
            return

    def _ask(self, request: Any) -> Any:
        return self._client.send(request).result()


def ensure_topics(connection: Connection, topics: Sequence[str]) -> None:
    """Create those that are missing, so that a refusal shows before there is anything to write."""
    with closing(Cluster(connection)) as cluster:
        for topic in topics:
            with connection.errors(f"cannot write to {topic}", "Write"):
                exists = cluster.layout(topic)
            if not exists:
                with connection.errors(f"cannot create the missing topic {topic}", "Create"):
                    cluster.create(topic)


def raise_for(error_code: int) -> None:
    if error_code:
        raise errors.for_code(error_code)()


def is_passing(error: BaseException) -> bool:
    return isinstance(error, _PASSING)


def _patiently(ask: Callable[[], Answer]) -> Answer:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return ask()
        except _PASSING as error:
            if time.monotonic() >= deadline:
                raise errors.KafkaTimeoutError(error) from None
            time.sleep(_RETRY_SECONDS)
