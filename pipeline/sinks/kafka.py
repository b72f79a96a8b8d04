"""Results on Kafka: the topic `<prefix>.<stream>`, one Avro record to a message."""

import pyarrow as pa

from pipeline.broker.producer import Producer
from pipeline.sinks.formats import records_of
from pipeline.sinks.sink import STREAMS
from schemas.messages import encode_plain


class KafkaSink:
    def __init__(self, producer: Producer, prefix: str) -> None:
        self._producer, self._prefix = producer, prefix

    def write(self, stream: str, records: pa.Table) -> None:
        schema, key_field = STREAMS[stream]
        for record in records_of(records):
            key = record[key_field].encode() if key_field else None
            self._producer.send(f"{self._prefix}.{stream}", encode_plain(schema, record), key=key)

    def flush(self) -> None:
        self._producer.flush()
