"""`lcmflow run` through crashes and outages, on a broker of its own that may be stopped."""

import random
import signal
import time
from contextlib import contextmanager
from threading import Event

import numpy as np
import pytest
import requests

from pipeline.jobs.live import follow_feed
from pipeline.outputs.sinks.kafka import KafkaSink
from pipeline.settings import Settings
from tests.support.kafka import create_topic, send_flows, wait_until
from tests.support.parts import program
from tests.support.replays import in_order, lcmflow, replay_flows, without_repeats
from tests.support.traffic import SMALL, SMALL_FLAGS, messy, write_csv
from tools.kafka import Broker, free_port

FLOWS = messy(disorder=0, minutes=45, records=8_400)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    program("java"), program("mvn")
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="module")
def undisturbed():
    return in_order(replay_flows(FLOWS)[0]["posteriors"])


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    yield
    process.send_signal(signal.SIGCONT)


def starts(service):
    return service.log.read_text().count("following")


def test_twenty_kills_and_a_broker_restart_change_nothing(service, broker, undisturbed):
    create_topic(broker, service.topic, 2)
    moments = random.Random(0)
    for kill, rows in enumerate(np.array_split(np.arange(len(FLOWS)), 20)):
        for partition in (0, 1):
            send_flows(broker, service.topic, FLOWS[rows[partition::2]], partition)
        with service.running():
            wait_until(lambda kill=kill: starts(service) > kill)
            if kill == 10:
                broker.stop()
                broker.start()
            if kill == 15:  # on a slow machine too, some kills must follow results
                wait_until(service.posteriors)
            # This waits for nothing: it picks the moment of the kill.
            time.sleep(moments.uniform(0, 1.6))
    service.run_to_end("--flush")
    assert without_repeats(service.posteriors()) == undisturbed
    assert sum(not window["warm_start"] for window in without_repeats(service.windows())) == 2


def test_an_outage_is_waited_out_and_not_taken_for_silence(service, broker, undisturbed):
    port = free_port()
    send_flows(broker, service.topic, FLOWS[: (sent := 4_000)])

    def posteriors_of_a_feed_that_goes_on():
        nonlocal sent
        send_flows(broker, service.topic, FLOWS[sent : (sent := sent + 1)])
        return service.posteriors()

    def health():
        return requests.get(f"http://127.0.0.1:{port}/healthz", timeout=5)

    with service.running("--http", str(port), "--idle-timeout", "3s") as process:
        # A broker that is up and has nothing new is real silence, which the service must not see.
        wait_until(posteriors_of_a_feed_that_goes_on)
        with frozen(process):
            broker.stop()
        wait_until(lambda: health().status_code == 503)
        assert broker.address in health().text
        with frozen(process):
            broker.start()
            send_flows(broker, service.topic, FLOWS[sent:])
        wait_until(lambda: health().ok and len(service.posteriors()) > 0.85 * len(undisturbed))
        process.terminate()
        assert process.wait(30) == 0
    service.run_to_end("--flush")
    assert without_repeats(service.posteriors()) == undisturbed


def test_a_forced_close_is_repeated_after_a_crash_that_follows_its_results(service, monkeypatch):
    class Crash(Exception):
        pass

    def flush_then_crash(sink, flush=KafkaSink.flush):
        flush(sink)
        if service.posteriors():
            raise Crash

    create_topic(service.broker, service.topic, 2)
    send_flows(service.broker, service.topic, FLOWS[:3_000], partition=0)
    monkeypatch.setattr(KafkaSink, "flush", flush_then_crash)
    topics = {"input_topic": service.topic, "topic_prefix": service.topic}
    settings = Settings(**SMALL, **topics, brokers=service.broker.address, stop_at_end=True)
    with pytest.raises(Crash):
        follow_feed(service.state, settings, Event())
    first = service.posteriors()

    # The partition that was passed over wakes, with traffic for the windows that closed.
    send_flows(service.broker, service.topic, FLOWS[:3_000], partition=1)
    service.run_to_end()
    assert len(service.posteriors()) == 2 * len(first)
    assert without_repeats(service.posteriors()) == first


def test_a_replay_into_state_lets_run_start_with_learned_baselines(service, tmp_path, undisturbed):
    where = ["--state", service.state, "--out", tmp_path / "out", *SMALL_FLAGS]
    lcmflow("replay", write_csv(tmp_path / "history.csv", FLOWS[:5_000]), *where)
    send_flows(service.broker, service.topic, FLOWS[5_000:])
    service.run_to_end("--flush")
    live = service.posteriors()
    assert service.windows()[0]["warm_start"]
    assert len(live) > len(undisturbed) / 4
    assert live == undisturbed[-len(live) :]
