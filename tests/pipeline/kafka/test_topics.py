"""Kafka as it really is."""

import base64
import json
from collections import Counter

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from pipeline.inputs.readers.structured.messages import MAX_MESSAGE_BYTES
from pipeline.kafka.connection import Connection
from pipeline.kafka.topic_reader import TopicReader
from pipeline.settings import Settings
from tests.support.kafka import create_topic, read_topic, send, send_flows, wait_until
from tests.support.replays import in_order, replay_flows
from tests.support.traffic import messy
from tests.support.web import stand_in

FLOWS = messy(disorder=0, minutes=9, records=1_200)


def replayed():
    return in_order(replay_flows(FLOWS)[0]["posteriors"])


def admin(broker):
    return KafkaAdminClient(bootstrap_servers=broker.address)


def test_every_compression_is_read_and_offsets_reach_the_group(service):
    for number, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        part = FLOWS[number * 300 : (number + 1) * 300]
        send_flows(service.broker, service.topic, part, compression_type=codec, linger_ms=50)
    service.run_to_end("--flush", "--group", f"{service.topic}-group")
    assert service.posteriors() == replayed()
    with KafkaConsumer(
        bootstrap_servers=service.broker.address, group_id=f"{service.topic}-group"
    ) as tool:
        assert tool.committed(TopicPartition(service.topic, 0)) == len(FLOWS)


def test_offsets_that_retention_removed_are_reported_and_passed_over(service):
    send_flows(service.broker, service.topic, FLOWS[:300])
    service.run_to_end()
    send_flows(service.broker, service.topic, FLOWS[300:])
    with admin(service.broker) as client:
        client.delete_records({TopicPartition(service.topic, 0): 500})
    done = service.run_to_end()
    assert "retention removed 200 unread messages" in done.stderr
    assert f"Read     {len(FLOWS) - 500:,} records" in done.stdout


def test_a_partition_that_is_added_later_is_read(service):
    send_flows(service.broker, service.topic, FLOWS[:300])
    with service.running("--idle-timeout", "1s"):
        wait_until(lambda: "following" in service.log.read_text())
        with admin(service.broker) as client:
            client.create_partitions({service.topic: 2})
        send_flows(service.broker, service.topic, FLOWS[300:], partition=1)
        live = wait_until(service.posteriors)
    assert live[0] == replayed()[0]


def test_an_oversized_message_is_rejected_with_its_beginning(service):
    with admin(service.broker) as client:
        client.create_topics({service.topic: {"configs": {"max.message.bytes": "9000000"}}})
    send(
        service.broker, service.topic, [b"x" * (MAX_MESSAGE_BYTES + 1)], max_request_size=9_000_000
    )
    service.run_to_end()
    (rejection,) = service.rejections()
    assert "the limit is 4,194,304" in rejection["cause"]
    assert rejection["original"] == b"x" * 2**19


def test_json_encoding(service):
    send(service.broker, service.topic, [b"\xff junk"])
    send_flows(service.broker, service.topic, FLOWS)
    service.run_to_end("--flush", "--encoding", "json")
    laws = [json.loads(m.value) for m in read_topic(service.broker, f"{service.topic}.posteriors")]
    assert [law["gamma"] for law in in_order(laws)] == [law["gamma"] for law in replayed()]
    (rejection,) = read_topic(service.broker, f"{service.topic}.rejected")
    assert base64.b64decode(json.loads(rejection.value)["original"]) == b"\xff junk"


def test_confluents_own_deserializer_reads_the_registry_format(service):
    schemas, subjects = [], []

    def registry(path, headers, body):
        if body is None:
            found = path.startswith("/schemas/ids/")
            return (
                (200, schemas[int(path.split("/")[3].split("?")[0]) - 300]) if found else (404, {})
            )
        assert headers["Authorization"] == "Basic " + base64.b64encode(b"me:s3cret").decode()
        if not path.endswith("/versions"):
            return 404, {"error_code": 40401}
        schemas.append(body)
        subjects.append(path)
        return 200, {"id": 299 + len(schemas)}

    send_flows(service.broker, service.topic, FLOWS)
    topic = f"{service.topic}.posteriors"
    with stand_in(registry) as url:
        service.run_to_end("--flush", "--schema-registry", url.replace("//", "//me:s3cret@"))
        deserialize = AvroDeserializer(
            SchemaRegistryClient({"url": url}), conf={"subject.name.strategy.type": "TOPIC"}
        )
        context = SerializationContext(topic, MessageField.VALUE)
        laws = [
            deserialize(message.value, context) for message in read_topic(service.broker, topic)
        ]
    assert f"/subjects/{topic}-value/versions" in subjects
    assert in_order(laws) == replayed()

    unreachable = service.run_to_end(
        "--schema-registry", url.replace("//", "//me:s3cret@"), check=False
    )
    assert f"cannot reach {url}" in unreachable.stderr
    assert "s3cret" not in unreachable.stderr


def test_partitions_that_rest_now_and_then_are_read_to_the_end(broker, topic, monkeypatch):
    monkeypatch.setattr("pipeline.kafka.fetch_requests.PARTITION_BYTES", 3_000)
    create_topic(broker, topic, partitions=3)
    for partition in range(3):
        send_flows(broker, topic, FLOWS[:400], partition, linger_ms=50, batch_size=700)
    settings = Settings(brokers=broker.address, input_topic=topic, stop_at_end=True)
    with TopicReader(Connection(settings), settings, {}, Counter()) as reader:
        while behind := {n: p.position.offset for n, p in reader.partitions.items() if p.lag}:
            list(reader.poll(paused=[n for n in behind if behind[n] > min(behind.values())]))
        assert [position.offset for position in reader.positions.values()] == [400] * 3
