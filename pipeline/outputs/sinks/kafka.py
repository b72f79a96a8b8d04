"""Results on Kafka: the topic `<prefix>.<stream>`, one record to a message."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from pipeline.kafka.cluster import ensure_topics
from pipeline.kafka.connection import Connection
from pipeline.kafka.producer import Producer
from pipeline.outputs.sinks.encodings import encoder_for
from pipeline.outputs.sinks.formats import ROWS_AT_ONCE
from pipeline.outputs.sinks.sink import STREAMS
from pipeline.settings.components import ResultTopicSettings

# Brokers refuse messages over 1 MB by default, and Base64 adds a third.
_MAX_ORIGINAL_BYTES = 1 << 19


class KafkaSink:
    def __init__(self, producer: Producer, settings: ResultTopicSettings) -> None:
        self._producer = producer
        streams = [*settings.result_streams, "rejected"]
        self.topics = {stream: f"{settings.topic_prefix}.{stream}" for stream in streams}
        self._encoders = {
            stream: encoder_for(topic, STREAMS[stream].schema, settings)
            for stream, topic in self.topics.items()
        }

    def write(self, stream: str, records: pa.Table) -> None:
        topic, encode, key = self.topics[stream], self._encoders[stream], STREAMS[stream].key
        if stream == "rejected":
            records = _shortened(records)
        for batch in records.to_batches(ROWS_AT_ONCE):
            self._producer.send_keyed(topic, batch[key].cast(pa.binary()), encode(batch))

    def flush(self) -> None:
        self._producer.flush()


def _shortened(rejections: pa.Table) -> pa.Table:
    rows = rejections.to_pylist()
    for row in rows:
        if len(row["original"]) > _MAX_ORIGINAL_BYTES:
            row["cause"] += f"; only its first {_MAX_ORIGINAL_BYTES:,} bytes are kept here"
            row["original"] = row["original"][:_MAX_ORIGINAL_BYTES]
    return pa.Table.from_pylist(rows, rejections.schema)


@contextmanager
def open_topics(connection: Connection, settings: ResultTopicSettings) -> Iterator[KafkaSink]:
    with Producer(connection) as producer:
        sink = KafkaSink(producer, settings)
        ensure_topics(connection, list(sink.topics.values()))
        yield sink
