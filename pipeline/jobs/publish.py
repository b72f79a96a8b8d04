"""Put flows on a topic, as Avro, in their original order within each partition."""

import itertools
import logging
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from pipeline.common.progress import Progress, no_progress
from pipeline.common.reading import Reading
from pipeline.demo.scenario import Scenario
from pipeline.inputs.ordering.pacing import Pacer
from pipeline.jobs.captures import open_captures, read_captures
from pipeline.kafka.cluster import ensure_topics
from pipeline.kafka.connection import Connection
from pipeline.kafka.producer import Producer
from pipeline.monitoring.summary import Summary
from pipeline.settings import Settings
from schemas.durations import format_time
from schemas.flow_codec import encode_flows

log = logging.getLogger(__name__)


def publish_files(
    paths: Sequence[Path], topic: str, settings: Settings, progress: Progress
) -> Summary:
    readings = read_captures(open_captures(paths, settings), progress)
    return _publish(readings, topic, settings, Pacer(settings.speed) if settings.speed else None)


def publish_demo(topic: str, settings: Settings) -> Summary:
    """Enough of the past to learn from goes out at once, and the rest in real time."""
    now = time.time_ns() // 1_000_000
    scenario = Scenario.under_attack_at(now, settings)
    for incident in scenario.planted:
        log.info(
            "planted at %s: %s, %s", format_time(incident.start), incident.name, incident.subject
        )
    return _publish(scenario.readings(no_progress), topic, settings, Pacer(1, first_end=now))


def _publish(
    readings: Iterable[Reading], topic: str, settings: Settings, pacer: Pacer | None
) -> Summary:
    connection, summary = Connection(settings), Summary(settings)
    with Producer(connection) as producer:
        ensure_topics(connection, [topic])
        partitions = itertools.cycle(producer.partitions(topic))
        for reading in readings:
            summary.count_read(reading.flows)
            summary.count_rejections(reading.rejections)
            for flows in pacer.release(reading.flows) if pacer else [reading.flows]:
                for message in encode_flows(flows, settings.flows_per_message):
                    producer.send(topic, message, partition=next(partitions))
        producer.flush()
    return summary
