"""`publish`, `run` and `replay --brokers` against a real broker."""

import pytest

from pipeline.inputs.ordering import pacing
from schemas import decode
from schemas.flows import Flows
from schemas.messages import encode_plain
from tests.support.kafka import create_topic, read_topic, send, send_flows, wait_until
from tests.support.replays import in_order, lcmflow, replay_flows
from tests.support.service import Service
from tests.support.traffic import DAY, SMALL_FLAGS, flow, messy, write_csv

FLOWS = messy(disorder=0)


@pytest.fixture(scope="module")
def replayed():
    return in_order(replay_flows(FLOWS)[0]["posteriors"])


@pytest.mark.parametrize(("partitions", "per_message"), [(1, 500), (3, 1)])
def test_publish_then_run_equals_replay(service, tmp_path, replayed, partitions, per_message):
    create_topic(service.broker, service.topic, partitions)
    where = ["--brokers", service.broker.address, "--topic", service.topic]
    capture = write_csv(tmp_path / "flows.csv", FLOWS)
    lcmflow("publish", capture, *where, "--flows-per-message", per_message)
    assert f"{len(FLOWS):,} records" in service.run_to_end("--flush").stdout
    assert service.posteriors() == replayed


def test_a_restart_carries_on_and_the_slowest_partition_sets_the_pace(service, replayed):
    create_topic(service.broker, service.topic, 3)  # the third stays empty
    send_flows(service.broker, service.topic, FLOWS[0::2], partition=0)
    send_flows(service.broker, service.topic, FLOWS[1:2001:2], partition=1)
    service.run_to_end()
    assert 0 < len(service.posteriors()) < len(replayed) / 2
    send_flows(service.broker, service.topic, FLOWS[2001::2], partition=1)
    service.run_to_end("--flush")
    assert service.posteriors() == replayed


def test_when_the_feed_falls_silent_the_last_windows_still_come_out(broker, topic, tmp_path):
    create_topic(broker, topic, 2)
    quick = {"bin": "100ms", "hop": "1s", "window": "3s", "lateness": "1s"}
    flows = Flows.from_records(flow(n / 50, n / 50, bytes=n % 17) for n in range(500))
    expected = in_order(replay_flows(flows, **quick)[0]["posteriors"])
    service = Service(broker, topic, tmp_path, [f"--{k}={v}" for k, v in quick.items()])
    send_flows(broker, topic, flows)
    with service.running("--idle-timeout", "1s") as process:
        wait_until(lambda: len(service.posteriors()) >= len(expected))
        process.terminate()
        assert process.wait(30) == 0
    assert service.posteriors() == expected


def test_from_latest_skips_the_backlog_on_a_first_start_only(service):
    send_flows(service.broker, service.topic, FLOWS[:300])
    assert "Read     0 records" in service.run_to_end("--from", "latest").stdout
    send_flows(service.broker, service.topic, FLOWS[300:400])
    assert "Read     100 records" in service.run_to_end("--from", "latest").stdout


def test_bad_messages_are_reported_and_the_rest_goes_on(service, replayed):
    bad = [b"not avro", encode_plain("flow", flow(0, 1, src="nobody")), b""]
    send(service.broker, service.topic, bad)
    send_flows(service.broker, service.topic, FLOWS)
    done = service.run_to_end("--flush")
    assert f"{service.topic} partition 0 offset 1: src: 'nobody' is not" in done.stderr
    assert [rejection["original"] for rejection in service.rejections()] == bad
    assert service.posteriors() == replayed


def test_replay_writes_to_kafka_keyed_by_host(broker, topic, tmp_path, replayed):
    capture = write_csv(tmp_path / "flows.csv", FLOWS)
    lcmflow("replay", capture, "--brokers", broker.address, "--topic-prefix", topic, *SMALL_FLAGS)
    messages = read_topic(broker, f"{topic}.posteriors")
    records = [decode("posterior", message.value)[0] for message in messages]
    assert in_order(records) == replayed
    assert [message.key.decode() for message in messages] == [r["host"] for r in records]


def test_speed_paces_flows_and_ignores_an_absurd_time(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(pacing, "time", clock := Clock())
    records = [flow(n, n) for n in range(601)]
    records[200] = flow(7 * DAY / 1000, 7 * DAY / 1000)
    parts = pacing.Pacer(60).release(Flows.from_records(records))
    sent_at = [clock.now for part in parts for _ in range(len(part))]
    assert sent_at == pytest.approx([n / 60 for n in range(601)], abs=0.11)
