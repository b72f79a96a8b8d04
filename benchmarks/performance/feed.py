"""A topic of flows on a real broker, and the two readers that are timed on it."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import confluent_kafka
import numpy as np
from kafka import KafkaConsumer, TopicPartition

from benchmarks.performance.command import Cost, lcmflow
from schemas.flow_codec import encode_flows
from schemas.flows import Flows
from schemas.tables import plain_records
from tests.support.collectors import goflow2_json
from tests.support.kafka import create_topic
from tools.kafka import Broker

PARTITIONS = 4

_PRODUCING = {"linger.ms": 100, "queue.buffering.max.messages": 1_000_000}

Encoding = Callable[[Flows], Iterable[bytes]]


def as_avro(flows: Flows) -> list[bytes]:
    """As `lcmflow publish` writes them."""
    return encode_flows(flows, 500)


def as_goflow2_json(flows: Flows) -> Iterable[bytes]:
    return map(goflow2_json, plain_records(flows.to_arrow()))


class Run(NamedTuple):
    cost: Cost
    hops: int
    posteriors: int


class Feed:
    def __init__(self, broker: Broker, directory: Path, topic: str) -> None:
        self._address, self._state, self._topic = broker.address, directory / topic, topic
        self._last_published: dict[TopicPartition, int] = {}  # where that begins
        self._rng = np.random.default_rng(0)
        create_topic(broker, topic, PARTITIONS)

    def publish(
        self, batches: Iterable[Flows], encode: Encoding = as_avro, shares: Sequence[float] = ()
    ) -> int:
        """Returns the number of flows. Messages go to the partitions in turn, or by their `shares`.

        librdkafka writes them, as it is the faster client.
        """
        self._last_published = self._ends(self._topic)
        producer = confluent_kafka.Producer(_PRODUCING | {"bootstrap.servers": self._address})
        messages = count = 0
        for flows in batches:
            for partition, part in self._split(flows, shares):
                for message in encode(part):
                    number = messages % PARTITIONS if partition is None else partition
                    producer.produce(self._topic, message, partition=number)
                    messages += 1
            producer.flush()
            count += len(flows)
        assert self._count(self._topic) == sum(self._last_published.values()) + messages
        return count

    def run(self, *options: str) -> Run:
        """`lcmflow run` on what is new, timed from when it has loaded its state and connected."""
        windows, posteriors = self._results("windows"), self._results("posteriors")
        cost = lcmflow(
            *("run", "--brokers", self._address, "--input-topic", self._topic, "--stop-at-end"),
            *("--topic-prefix", self._topic, "--state", self._state, *options),
            timed_from="following",
        )
        hops = (self._results("windows") - windows) // len(["bytes", "packets"])
        return Run(cost, hops, self._results("posteriors") - posteriors)

    def seconds_to_read(self) -> float:
        """kafka-python only reading what was last published, in fetches as large as lcmflow's."""
        unread = self._count(self._topic) - sum(self._last_published.values())
        with KafkaConsumer(
            bootstrap_servers=self._address,
            max_partition_fetch_bytes=1 << 22,
            metrics_enabled=False,
        ) as consumer:
            consumer.assign(list(self._last_published))
            for partition, offset in self._last_published.items():
                consumer.seek(partition, offset)
            started = time.perf_counter()
            while unread:
                unread -= sum(map(len, consumer.poll(200).values()))
            return time.perf_counter() - started

    def _split(self, flows: Flows, shares: Sequence[float]) -> list[tuple[int | None, Flows]]:
        if not shares:
            return [(None, flows)]
        chosen = self._rng.choice(PARTITIONS, len(flows), p=shares)
        return [(n, flows[chosen == n]) for n in range(PARTITIONS) if (chosen == n).any()]

    def _results(self, stream: str) -> int:
        return self._count(f"{self._topic}.{stream}")

    def _count(self, topic: str) -> int:
        return sum(self._ends(topic).values())

    def _ends(self, topic: str) -> dict[TopicPartition, int]:
        with KafkaConsumer(bootstrap_servers=self._address) as consumer:
            numbers = consumer.partitions_for_topic(topic) if topic in consumer.topics() else ()
            return dict(consumer.end_offsets([TopicPartition(topic, n) for n in numbers]))
