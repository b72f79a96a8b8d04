"""A topic made anew, quotas and open transactions, on a real broker."""

import time
from collections import Counter
from contextlib import contextmanager

import confluent_kafka
import pyarrow as pa
import pytest
from kafka import KafkaAdminClient

from pipeline.inputs.feed import Position
from pipeline.kafka.connection import Connection
from pipeline.kafka.producer import Producer
from pipeline.kafka.topic_reader import TopicReader
from pipeline.settings import Settings
from tests.support.collectors import goflow2_json, some_flows
from tests.support.kafka import create_topic, read_topic, send, send_flows, set_quota, wait_until
from tests.support.parts import program
from tests.support.replays import in_order, replay_flows
from tests.support.traffic import messy
from tools.kafka import Broker

FLOWS = messy(disorder=0, minutes=9, records=1_200)
MESSAGES = [goflow2_json(flow) for flow in some_flows(10)]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """Of its own, since a quota holds for every client named lcmflow."""
    program("java"), program("mvn")
    with Broker(tmp_path_factory.mktemp("kafka"), settings="quota.window.num=3\n") as broker:
        yield broker


def topics(broker):
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        return admin.list_topics()


def delete_topic(broker, topic):
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        admin.delete_topics([topic])
    wait_until(lambda: topic not in topics(broker))


def reader_of(broker, topic, saved=None, counts=None):
    settings = Settings(brokers=broker.address, input_topic=topic)
    counts = Counter() if counts is None else counts
    return TopicReader(Connection(settings), settings, saved or {}, counts)


def read(reader, count):
    offsets = []

    def has_enough():
        offsets.extend(at for _, reading in reader.poll(()) for at in reading.positions.tolist())
        return len(offsets) >= count

    wait_until(has_enough, pause=0)
    return offsets


@contextmanager
def quota(broker, **rates):
    set_quota(broker.address, **rates)
    yield
    set_quota(broker.address, **dict.fromkeys(rates))


@pytest.mark.parametrize("later", [100, 600], ids=["shorter", "longer"])
def test_a_topic_that_was_made_anew_is_read_from_its_start(service, later):
    send_flows(service.broker, service.topic, FLOWS[:400])
    service.run_to_end()
    delete_topic(service.broker, service.topic)
    send_flows(service.broker, service.topic, FLOWS[400 : 400 + later])
    done = service.run_to_end()
    assert "a new topic of that name: reading it from the start" in done.stderr
    assert f"Read     {later} records" in done.stdout


def test_so_it_is_from_an_offset_that_release_0_1_saved(broker, topic):
    send(broker, topic, MESSAGES)
    with reader_of(broker, topic, {f"{topic}/0": Position.unpack(b"50")}) as reader:
        assert read(reader, 10) == list(range(10))


def test_so_it_is_when_that_happens_between_two_polls(broker, topic):
    create_topic(broker, topic, partitions=2)
    send(broker, topic, MESSAGES[:4])
    with reader_of(broker, topic, counts=(counts := Counter())) as reader:
        read(reader, 4)
        delete_topic(broker, topic)
        send(broker, topic, MESSAGES)
        assert read(reader, 10) == list(range(10))
        wait_until(lambda: [*reader.poll(())] or reader.partitions[f"{topic}/1"].silence)
    assert counts == {"replaced_partitions": 1}


def test_a_service_waits_for_its_deleted_topic_and_keeps_what_it_read(service):
    send_flows(service.broker, service.topic, FLOWS[:900])
    with service.running() as process:
        wait_until(service.windows)
        delete_topic(service.broker, service.topic)
        wait_until(lambda: service.log.read_text().count("there is no topic") > 1)
        assert service.topic not in topics(service.broker)
        send_flows(service.broker, service.topic, FLOWS[900:])
        wait_until(lambda: "from the start" in service.log.read_text())
        process.terminate()
        assert process.wait(30) == 0
    service.run_to_end("--flush")
    assert service.posteriors() == in_order(replay_flows(FLOWS)[0]["posteriors"])


def test_a_broker_that_knows_no_ids_or_epochs_is_read_too(broker, topic, monkeypatch):
    monkeypatch.setattr("pipeline.kafka.fetch_requests._BY_ID", 4)  # the request of Kafka 0.11
    send(broker, topic, MESSAGES)
    with reader_of(broker, topic) as reader:
        read(reader, 10)
        send(broker, topic, MESSAGES[:2])
        assert read(reader, 2) == [10, 11]


def test_a_quota_slows_reading_and_is_neither_an_outage_nor_silence(
    broker, topic, monkeypatch, caplog
):
    monkeypatch.setattr("pipeline.kafka.fetcher._ELECTION_SECONDS", 0.5)
    send(broker, topic, MESSAGES * 600)
    rate = sum(map(len, MESSAGES)) * 100
    with quota(broker, consumer_byte_rate=rate), reader_of(broker, topic) as reader:
        assert read(reader, 6_000) == list(range(6_000))
        assert reader.partitions[f"{topic}/0"].silence < 0.5
    assert "a quota of the broker slows the reading" in caplog.text


def test_a_quota_slows_writing_and_nothing_is_given_up(broker, topic, monkeypatch, caplog):
    monkeypatch.setattr("pipeline.kafka.producer._PATIENCE_SECONDS", 1.5)
    create_topic(broker, topic)
    values = [b"%01000d" % number for number in range(700)]
    connection = Connection(Settings(brokers=broker.address))
    with quota(broker, producer_byte_rate=60_000), Producer(connection) as producer:
        producer.send_keyed(topic, pa.array([b"k"] * len(values)), pa.array(values))
        producer.flush()
    assert [message.value for message in read_topic(broker, topic)] == values
    assert "a quota of the broker slows the writing" in caplog.text


def test_messages_behind_an_open_transaction_are_lag_and_are_waited_for(broker, topic):
    create_topic(broker, topic)
    other = confluent_kafka.Producer(
        {"bootstrap.servers": broker.address, "transactional.id": topic}
    )
    other.init_transactions()
    other.begin_transaction()
    other.produce(topic, MESSAGES[0])
    other.flush()
    with reader_of(broker, topic) as reader:
        send(broker, topic, MESSAGES[1:])
        deadline = time.monotonic() + 1.5
        while time.monotonic() < deadline:
            assert not list(reader.poll(()))
        assert reader.lag == 10
        other.commit_transaction()
        assert read(reader, 10) == list(range(10))
