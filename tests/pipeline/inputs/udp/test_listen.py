"""`lcmflow run --listen`, beside a replay and beside the real goflow2 and Kafka."""

import socket
import subprocess
from collections import Counter
from contextlib import contextmanager

import pytest
import requests

from pipeline.common.errors import InputError
from pipeline.inputs.udp.receiver import Receiver
from pipeline.inputs.udp.spool import Spool
from tests.support import netflow, upgrade
from tests.support.goflow2 import goflow2
from tests.support.kafka import create_topic, read_topic, wait_until
from tests.support.replays import COMMAND, in_order, lcmflow, read_avro, replay_flows
from tests.support.traffic import SMALL_FLAGS, messy
from tools.kafka import free_port

_MIXED = messy(minutes=9, records=2_000, disorder=0)
FLOWS = _MIXED[[src[0] == dst[0] == 0 for src, dst in zip(_MIXED.src, _MIXED.dst, strict=True)]]
DATAGRAMS = netflow.as_v9(FLOWS)
TOTALS = (
    f"{len(FLOWS):,} records, {FLOWS.total('packets'):,} packets, {FLOWS.total('bytes'):,} bytes\n"
)


class Listener:
    def __init__(self, directory):
        self.port, self.out = netflow.free_udp_port(), directory / "out"
        self._spool = directory / "state" / "spool"
        self.arguments = ["run", "--listen", f"127.0.0.1:{self.port}", *SMALL_FLAGS]
        self.arguments += ["--state", self._spool.parent, "--out", self.out]

    @contextmanager
    def running(self):
        with subprocess.Popen([COMMAND, *self.arguments], stdout=subprocess.PIPE) as process:
            try:
                wait_until(lambda: netflow.is_bound(self.port))
                yield process
            finally:
                process.kill()

    def send(self, datagrams):
        netflow.send_datagrams(self.port, datagrams)
        wait_until(lambda: any(datagrams[-1] in p.read_bytes() for p in self._spool.iterdir()))

    def drain(self):
        return lcmflow(*self.arguments, "--stop-at-end", "--flush")

    def posteriors(self):
        paths = self.out.glob("posteriors/*.avro")
        return in_order(record for path in paths for record in read_avro(path))


@pytest.fixture(scope="module")
def replayed():
    posteriors = in_order(replay_flows(FLOWS)[0]["posteriors"])
    assert posteriors
    return posteriors


@pytest.mark.integration
def test_listening_gives_the_totals_and_posteriors_of_a_replay(tmp_path, replayed):
    listener = Listener(tmp_path)
    with listener.running() as process:
        listener.send(DATAGRAMS)
        wait_until(lambda: any(listener.out.glob("posteriors/*.avro")))
        process.terminate()
        assert TOTALS in process.communicate()[0].decode()
        assert process.returncode == 0
    listener.drain()
    assert listener.posteriors() == replayed


def test_goflow2_and_kafka_give_the_same_across_a_change_of_encoding(service, tmp_path, replayed):
    broker, topic = service.broker, service.topic
    create_topic(broker, topic)

    def collect(flows, encoding, total):
        with goflow2(broker, topic, encoding, tmp_path / f"{encoding}.log") as port:
            netflow.send_datagrams(port, netflow.as_v9(flows))
            wait_until(lambda: len(read_topic(broker, topic)) == total)

    half = len(FLOWS) // 2
    collect(FLOWS[:half], "json", total=half)
    collect(FLOWS[half:], "bin", total=len(FLOWS))
    assert TOTALS in service.run_to_end("--flush").stdout
    assert service.posteriors() == replayed


@pytest.mark.integration
def test_kills_lose_neither_templates_nor_spooled_datagrams(tmp_path, replayed):
    listener, split = Listener(tmp_path), len(DATAGRAMS) * 5 // 6
    with listener.running():
        listener.send(DATAGRAMS[:split])
        wait_until(lambda: any(listener.out.glob("posteriors/*.avro")))
    with listener.running():
        listener.send(DATAGRAMS[split:])
    listener.drain()
    distinct = {repr(record): record for record in listener.posteriors()}
    assert list(distinct.values()) == replayed


@pytest.mark.integration
def test_datagrams_that_never_came_are_a_metric_of_their_exporter(tmp_path):
    listener, port = Listener(tmp_path), free_port()
    listener.arguments += ["--http", str(port)]
    expected = 'lcmflow_lost_datagrams_total{exporter="127.0.0.1"} 3.0'
    with listener.running():
        listener.send(DATAGRAMS[:5] + DATAGRAMS[8:12])
        wait_until(lambda: expected in requests.get(f"http://127.0.0.1:{port}/metrics").text)


@pytest.mark.integration
def test_the_templates_rates_and_spool_of_release_0_1_are_used(tmp_path):
    """It was told of a template and a rate of 10, and was killed with two flows in its spool."""
    state = upgrade.unpacked("listening", tmp_path)
    done = lcmflow("run", "--listen=2055", "--state", state, "--out", tmp_path, "--stop-at-end")
    assert "2 records, 40 packets, 2,000 bytes" in done.stdout


def test_a_port_in_use_is_named(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*other.getsockname())
        with (
            pytest.raises(InputError, match=f"--listen {address}: Address already in use"),
            Receiver(Spool(tmp_path, 0), Counter()).listening(address),
        ):
            pass
