"""Results on Kafka: the topic `<prefix>.<stream>`, one record to a message."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from pipeline.broker.connection import Connection
from pipeline.broker.producer import Producer
from pipeline.settings import Settings
from pipeline.sinks.encodings import encoder_for
from pipeline.sinks.formats import records_of
from pipeline.sinks.sink import STREAMS

# Brokers refuse messages over 1 MB by default, and Base64 adds a third.
_MAX_ORIGINAL_BYTES = 1 << 19


class KafkaSink:
    def __init__(self, producer: Producer, settings: Settings) -> None:
        self._producer = producer
        streams = [*settings.result_streams, "rejected"]
        self.topics = {stream: f"{settings.topic_prefix}.{stream}" for stream in streams}
        self._encoders = {
            stream: encoder_for(topic, STREAMS[stream].schema, settings)
            for stream, topic in self.topics.items()
        }

    def write(self, stream: str, records: pa.Table) -> None:
        topic, encode, key = self.topics[stream], self._encoders[stream], STREAMS[stream].key
        for record in records_of(records):
            if stream == "rejected" and len(record["original"]) > _MAX_ORIGINAL_BYTES:
                record["cause"] += f"; only its first {_MAX_ORIGINAL_BYTES:,} bytes are kept here"
                record["original"] = record["original"][:_MAX_ORIGINAL_BYTES]
            self._producer.send(topic, encode(record), key=record[key].encode())

    def flush(self) -> None:
        self._producer.flush()


@contextmanager
def open_topics(connection: Connection, settings: Settings) -> Iterator[KafkaSink]:
    with Producer(connection) as producer:
        sink = KafkaSink(producer, settings)
        connection.create_topics(list(sink.topics.values()))
        yield sink
