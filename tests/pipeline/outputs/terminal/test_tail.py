import json
import signal
import subprocess
from contextlib import closing

import pytest
from kafka import KafkaAdminClient
from kafka.errors import KafkaTimeoutError

from pipeline.kafka.connection import Connection
from pipeline.kafka.fetcher import Fetcher
from pipeline.kafka.topic_tail import follow_topic
from pipeline.outputs.sinks.encodings import encoder_for
from pipeline.outputs.sinks.sink import STREAMS
from pipeline.outputs.terminal.result_messages import decode_result
from pipeline.outputs.terminal.table import Table
from pipeline.outputs.terminal.views import STREAM_COLUMNS
from pipeline.settings import Settings
from schemas import MessageError, encode
from schemas.tables import plain_records
from tests.support.alertmanager import alert
from tests.support.kafka import create_topic, send
from tests.support.replays import COMMAND, replay_flows
from tests.support.results import law, table
from tests.support.screen import on_screen
from tests.support.traffic import messy
from tests.support.web import stand_in


@pytest.fixture(scope="module")
def streams():
    made = replay_flows(messy(minutes=9, records=1_000), scores=True, forecasts=True)[0]
    rejection = {"place": "flows partition 0 offset 3", "cause": "junk", "original": b"\xff\x00"}
    return made | {"alerts": [alert()], "rejected": [rejection]}


@pytest.fixture(scope="module")
def encodings():
    with stand_in(lambda *_: (200, {"id": 7})) as registry:
        yield [Settings(), Settings(encoding="json"), Settings(schema_registry=registry)]


@pytest.mark.parametrize("stream", STREAMS)
def test_every_stream_reads_back_from_every_encoding(streams, encodings, stream):
    schema = STREAMS[stream].schema
    (batch,) = table(schema, streams[stream][:1]).to_batches()
    for settings in encodings:
        (message,) = encoder_for("topic", schema, settings)(batch).to_pylist()
        (record,) = decode_result(schema, message)
        assert [record] == plain_records(batch)
        for foreign in (message[:-1], message + b"x"):
            with pytest.raises(MessageError):
                decode_result(schema, foreign)
        with pytest.raises(MessageError):
            decode_result("edge" if schema == "score" else "score", message)
    assert all(Table(STREAM_COLUMNS[stream]).cells(record))


def test_the_last_ten_of_all_partitions_come_and_then_each_new_one(broker, topic, monkeypatch):
    def next_values():
        return [int(message.value) for message in next(filter(None, batches))]

    monkeypatch.setattr("pipeline.kafka.fetcher._LAYOUT_SECONDS", 0.3)
    create_topic(broker, topic, partitions=2)
    send(broker, topic, [b"%d" % n for n in range(30)], partition=1)
    send(broker, topic, [b"%d" % n for n in range(30, 34)], partition=0)
    with closing(follow_topic(Connection(Settings(brokers=broker.address)), topic, 10)) as batches:
        assert next_values() == list(range(24, 34))
        send(broker, topic, [b"34"], partition=1)
        assert next_values() == [34]
        with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
            admin.create_partitions({topic: 3})
        send(broker, topic, [b"35"], partition=2)
        assert next_values() == [35]


def test_an_outage_is_told_once_and_outlasted(broker, topic, monkeypatch, caplog):
    def refuse(*_):
        raise KafkaTimeoutError

    send(broker, topic, [b"before"])
    with closing(follow_topic(Connection(Settings(brokers=broker.address)), topic, 10)) as batches:
        next(batches)
        with monkeypatch.context() as outage:
            outage.setattr(Fetcher, "poll", refuse)
            outage.setattr("pipeline.kafka.topic_tail._LOOK_AGAIN_SECONDS", 0)
            assert [next(batches), next(batches)] == [[], []]
        send(broker, topic, [b"after"])
        assert [message.value for message in next(filter(None, batches))] == [b"after"]
    assert caplog.text.count("trying again") == 1


def test_a_terminal_waits_for_the_topic_and_outlasts_junk(broker, topic):
    impossible = json.dumps(alert(updated=10**17)).encode()
    junk = [b"\x1b[2J", b"", b"[1]", b"[" * 5_000, b"\0", encode("posterior", law("a", 1))]
    with on_screen("tail", "--brokers", broker.address, "--topic-prefix", topic) as screen:
        assert f"waiting for the topic {topic}.alerts" in screen.process.stderr.readline()
        good = encode("alert", alert(updated=0, summary="[red]loud\x1b[2J end"))
        send(broker, f"{topic}.alerts", [*junk, impossible, good])
        heading, row = screen.read(until=" end").splitlines()
        screen.process.send_signal(signal.SIGINT)
        warnings = screen.process.stderr.readlines()
        assert screen.process.wait() == 0
    assert heading.startswith("updated (UTC)")
    assert row == r"1970-01-01 00:00:00  firing    [red]loud\x1b[2J end"
    assert [f"offset {n}: " in line for n, line in enumerate(warnings)] == [True] * 7


def test_a_pipe_gets_json_at_once_and_its_closing_ends_the_command(broker, topic):
    record = alert(tail_probability=float("nan"))
    send(broker, f"{topic}.alerts", [encode("alert", record)])
    command = f"{COMMAND} tail --brokers {broker.address} --topic-prefix {topic} | head -1"
    done = subprocess.run(command, shell=True, capture_output=True, timeout=60)
    assert (json.loads(done.stdout), done.stderr) == (record | {"tail_probability": None}, b"")
