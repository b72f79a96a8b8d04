"""What lcmflow assumes of the private names of kafka-python."""

import ast
import re
from importlib.metadata import requires, version

import pyarrow as pa
import pytest
from kafka import TopicPartition
from kafka.errors import KafkaError
from kafka.protocol.metadata import MetadataRequest
from kafka.record.memory_records import MemoryRecords

from pipeline.kafka import internals
from pipeline.kafka.built_batches import build_batches
from pipeline.kafka.connection import Connection
from pipeline.settings import Settings
from tests.support.parts import ROOT


def test_the_installed_version_is_the_pinned_one():
    assert f"kafka-python=={version('kafka-python')}" in requires("lcmflow")


def test_no_other_module_uses_a_private_name():
    for path in {*(ROOT / "pipeline" / "broker").glob("*.py")} - {ROOT / internals.__file__}:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and re.match("_(?!_|replace)", node.attr):
                assert ast.unparse(node.value) == "self", f"{path.name} line {node.lineno}"


def test_a_built_batch_is_one_that_kafka_python_reads():
    keys, values = pa.array([b"a", b"b", b"c"]), pa.array([b"1", b"", b"333"])
    (built,) = build_batches(TopicPartition("t", 0), keys, values)
    built.records.close()
    batch = MemoryRecords(built.records.buffer()).next_batch()
    assert batch.validate_crc()
    assert bytes(internals.records_of(batch)).endswith(b"333\0")
    assert [(r.offset, r.key, r.value) for r in batch] == [
        (0, b"a", b"1"),
        (1, b"b", b""),
        (2, b"c", b"333"),
    ]


def test_the_client_sends_any_request_and_fails_through_its_future(broker):
    with Connection(Settings(brokers=broker.address)).client() as client:
        (node,) = client.send(MetadataRequest([])).result(10).brokers
        assert f"{node.host}:{node.port}" == broker.address
        with pytest.raises(KafkaError):
            client.send(MetadataRequest([]), node.node_id + 1).result(10)


def test_a_producer_with_messages_queued_can_be_abandoned(broker):
    producer = Connection(Settings(brokers=broker.address)).producer()
    assert not internals.is_throttled(producer)
    (batch,) = build_batches(TopicPartition("nowhere", 99), pa.array([b"k"]), pa.array([b"v"]))
    batch.enqueue(producer)
    internals.abandon(producer)
    assert not producer._sender.is_alive()
