"""Whole record batches in both directions, against what Kafka's clients do message by message."""

import struct
from collections import Counter
from types import SimpleNamespace

import confluent_kafka
import pyarrow as pa
import pytest
from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.memory_records import MemoryRecordsBuilder
from kafka.record.util import calc_crc32c

from pipeline.common.errors import BrokerError
from pipeline.inputs.feed import Position
from pipeline.kafka.connection import Connection
from pipeline.kafka.fetched_batches import committed_batches, unpack
from pipeline.kafka.producer import Producer
from pipeline.kafka.topic_reader import TopicReader
from pipeline.settings import Settings
from tests.support.collectors import goflow2_json, some_flows
from tests.support.kafka import create_topic, read_topic, send

VALUES = [b"a", None, b"", b"\xff" * 200, b"\x80" * 20_000]
KEYS = [b"10.0.%d.%d" % divmod(number % 700, 256) for number in range(5_000)]
TEXTS = [b"%d" % number * (number % 90) for number in range(5_000)]


def batch_of(values, magic=2, compression=0):
    builder = MemoryRecordsBuilder(magic, compression, 1 << 20)
    for number, value in enumerate(values):
        headers = [("site", b"x")] * (number % 3) if magic == 2 else []
        builder.append(number * 10**9, b"k" * 99 * number or None, value, headers)
    builder.close()
    return bytearray(builder.buffer())


def messages_in(data):
    fetched = SimpleNamespace(records=bytes(data), aborted_transactions=None)
    return unpack(committed_batches(fetched, before=100)[0])


@pytest.mark.parametrize(("magic", "compression"), [(1, 0), *((2, codec) for codec in range(5))])
def test_values_are_found_among_keys_and_headers(magic, compression):
    messages = messages_in(batch_of(VALUES, magic, compression))
    assert messages == ([0, 1, 2, 3, 4], [value or b"" for value in VALUES])


def test_a_damaged_batch_fails_its_checksum():
    data = batch_of(VALUES)
    data[-9] ^= 1
    with pytest.raises(CorruptRecordError, match="crc"):
        messages_in(data)


@pytest.mark.parametrize("place", [-1, 0, 4, 5], ids=["count", "length", "key", "value"])
def test_a_malformed_batch_with_a_good_checksum_is_refused(place):
    data = batch_of(VALUES)
    data[DefaultRecordBatch.HEADER_STRUCT.size + place] = 0x7E
    checksum = calc_crc32c(data[DefaultRecordBatch.ATTRIBUTES_OFFSET :])
    struct.pack_into(">I", data, DefaultRecordBatch.CRC_OFFSET, checksum)
    with pytest.raises(CorruptRecordError):
        messages_in(data)


def offsets_read(broker, topic, saved):
    settings = Settings(brokers=broker.address, input_topic=topic, stop_at_end=True)
    offsets = []
    with TopicReader(Connection(settings), settings, saved, Counter()) as reader:
        while reader.lag:
            for _, reading in reader.poll([]):
                offsets += reading.positions.tolist()
    return offsets


def test_reading_resumes_in_the_middle_of_a_batch(broker, topic):
    create_topic(broker, topic)
    send(broker, topic, map(goflow2_json, some_flows(10)), linger_ms=500)
    assert offsets_read(broker, topic, {f"{topic}/0": Position(7)}) == [7, 8, 9]


def test_aborted_transactions_are_passed_over(broker, topic):
    create_topic(broker, topic)
    producer = confluent_kafka.Producer(
        {"bootstrap.servers": broker.address, "transactional.id": topic}
    )
    producer.init_transactions()
    for end in (producer.commit_transaction, producer.abort_transaction) * 2:
        producer.begin_transaction()
        for flow in some_flows(2):
            producer.produce(topic, goflow2_json(flow))
        producer.flush()
        end()
    assert offsets_read(broker, topic, {}) == [0, 1, 6, 7]


def send_keyed(broker, topic, keys, values):
    with Producer(Connection(Settings(brokers=broker.address))) as producer:
        producer.send_keyed(topic, pa.array(keys, pa.binary()), pa.array(values, pa.binary()))
        producer.flush()


def contents(broker, topic):
    return sorted((m.partition, m.offset, m.key, m.value) for m in read_topic(broker, topic))


def create_strict_topic(broker, topic):
    options = {"num_partitions": 1, "replication_factor": 1}
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        limited = options | {"configs": {"max.message.bytes": "50000"}}
        admin.create_topics({topic: limited}, wait_for_metadata=True)


def test_built_batches_land_where_single_messages_would(broker, topic):
    for name in (topic, f"{topic}-single"):
        create_topic(broker, name, partitions=3)
    send_keyed(broker, topic, KEYS, TEXTS)
    with KafkaProducer(bootstrap_servers=broker.address) as producer:
        for key, text in zip(KEYS, TEXTS, strict=True):
            producer.send(f"{topic}-single", text, key)
        producer.flush()
    assert contents(broker, topic) == contents(broker, f"{topic}-single")


def test_a_batch_that_is_too_large_for_the_topic_arrives_in_parts(broker, topic):
    create_strict_topic(broker, topic)
    send_keyed(broker, topic, KEYS, TEXTS)
    assert [message.value for message in read_topic(broker, topic)] == TEXTS


def test_one_refused_message_in_a_batch_is_a_failure(broker, topic):
    create_strict_topic(broker, topic)
    with pytest.raises(BrokerError, match=f"cannot write to {topic}"):
        send_keyed(broker, topic, KEYS[:3], [b"a", b"b", bytes(60_000)])
