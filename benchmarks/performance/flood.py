"""How soon a flood's alert reaches Alertmanager, while a busy feed arrives in real time."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from threading import Event

import confluent_kafka
import numpy as np
import requests

from benchmarks.performance.feed import PARTITIONS, Feed, as_avro
from benchmarks.performance.network import BINS_PER_MINUTE, PEERS, Network
from benchmarks.scoreboard import Scoreboard
from schemas import addresses
from schemas.flows import Flows
from tests.support.alertmanager import running_alertmanager
from tests.support.kafka import wait_until
from tests.support.service import Service
from tools.kafka import Broker

_HOSTS, _FLOWS_PER_SECOND, _SOURCES = 2_000, 200_000, 500
_DENSITY = _FLOWS_PER_SECOND * 60 // BINS_PER_MINUTE // _HOSTS
_LEARNING_MINUTES = 50
_CALM_SECONDS, _FLOOD_SECONDS = 20, 40
_VICTIM = "10.0.0.7"

Second = list[bytes]


def alert_delay(board: Scoreboard, directory: Path, scale: float) -> None:
    network = Network(max(int(_HOSTS * scale), 2 * PEERS))
    with Broker(directory / "broker") as broker, running_alertmanager(directory) as url:
        feed = Feed(broker, directory, "state")
        network.begin_at(time.time() - 60 * _LEARNING_MINUTES)  # no one is paged for the past
        # One busy minute teaches each host's usual number of flows, at a bearable cost.
        for minutes, density in (20, 1), (1, _DENSITY), (_LEARNING_MINUTES - 21, 1):
            feed.publish(network.next_minutes(minutes, density))
        feed.run()
        seconds = _seconds_of(network)
        service, stop = Service(broker, "state", directory, model=[]), Event()
        with service.running("--alertmanager", url), ThreadPoolExecutor(1) as thread:
            wait_until(lambda: "following" in service.log.read_text(), 60)
            began = time.monotonic()
            sending = thread.submit(_send, broker.address, seconds, began, stop)
            wait_until(lambda: _has_alert(url) or sending.done(), 90, pause=0.25)
            assert _has_alert(url), service.log.read_text()[-3000:]
            delay = time.monotonic() - began - _CALM_SECONDS
            stop.set()
            rate = sending.result() * scale
    board.add(
        f"a flood's alert, while {rate:,.0f} flows/s arrive",
        f"{delay:.1f} s after its first record",
        "real time",
        "at most 20 s",
        0 < delay <= 20,
    )


def _seconds_of(network: Network) -> list[Second]:
    seconds: list[Second] = []
    for flows in network.next_minutes((_CALM_SECONDS + _FLOOD_SECONDS) // 60, _DENSITY):
        cuts = np.linspace(0, len(flows), 60 // BINS_PER_MINUTE + 1).astype(int)
        for part in (flows[first:last] for first, last in pairwise(cuts)):
            flood = as_avro(_flood(int(part.end[0]))) if len(seconds) >= _CALM_SECONDS else []
            seconds.append(flood + as_avro(part))
    return seconds


def _flood(end: int) -> Flows:
    """A second of DNS amplification at 1 Gbit/s."""
    same = {"start": end - 1_000, "end": end, "bytes": 250_000, "packets": 200, "protocol": 17}
    same |= {"src_port": 53, "dst_port": 40_000, "received": end + 1_000}
    return Flows.from_columns(
        src=addresses.from_text(f"198.18.{n >> 8}.{n & 255}" for n in range(_SOURCES)),
        dst=addresses.from_text([_VICTIM] * _SOURCES),
        exporter=addresses.from_text(["192.0.2.1"] * _SOURCES),
        **{name: np.full(_SOURCES, value) for name, value in same.items()},
    )


def _send(broker: str, seconds: list[Second], began: float, stop: Event) -> float:
    """Returns the rate that it kept up."""
    producer, sent = confluent_kafka.Producer({"bootstrap.servers": broker}), 0
    while sent < len(seconds) and not stop.is_set():
        for number, message in enumerate(seconds[sent]):
            producer.produce("state", message, partition=number % PARTITIONS)
        producer.flush()
        sent += 1
        time.sleep(max(began + sent - time.monotonic(), 0))
    return _FLOWS_PER_SECOND * sent / (time.monotonic() - began)


def _has_alert(url: str) -> bool:
    alerts = requests.get(f"{url}/api/v2/alerts", timeout=5).json()
    return any(one["labels"]["host"] == _VICTIM and "udp/53" in str(one) for one in alerts)
