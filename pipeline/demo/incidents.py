"""Five incidents, planted in a generated network's traffic."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.demo.network import Network
from schemas.addresses import Addresses, from_text, text_at
from schemas.arrays import Floats, Ints
from schemas.flows import TCP, UDP, Flows
from schemas.prefixes import subnet_of, subnets

_IDLE_HOST = "10.255.0.9"


@dataclass(frozen=True, eq=False)
class Planted:
    """In each bin from `start` to `end`, each `src` sends its `bytes` to its `dst`."""

    name: str
    subject: str
    direction: str
    start: int
    end: int
    src: Addresses
    dst: Addresses
    bytes: Floats
    protocol: int
    port: int | Ints

    def caught_by(self, alert: Mapping[str, Any]) -> bool:
        began = alert["opened"]
        is_timely = self.start < began <= self.end + (self.end - self.start) // 2
        return is_timely and (alert["host"], alert["direction"]) == (self.subject, self.direction)

    def flows(self, start: int, end: int) -> Flows:
        """For one bin."""
        count = len(self.bytes) if self.start <= start < self.end else 0
        return Flows.from_columns(
            start=np.full(count, start),
            end=np.full(count, end),
            src=np.resize(self.src, count),
            dst=np.resize(self.dst, count),
            bytes=np.rint(self.bytes[:count]),
            packets=np.ceil(self.bytes[:count] / 1000),
            protocol=np.full(count, self.protocol),
            src_port=np.full(count, 50_000),
            dst_port=np.resize(self.port, count),
        )


def plant(network: Network, start: int, end: int) -> Iterator[Planted]:
    """In turn, between those times. Each lasts for half of its turn."""
    hosts, sent, received = network.addresses, network.true_laws("bytes"), network.received_laws()
    turn = (end - start) // 5 // network.bin * network.bin

    def during(number: int) -> tuple[int, int]:
        return start + number * turn, start + number * turn + turn // 2

    reflectors = from_text(f"203.0.113.{n}" for n in range(1, 41))
    flood = np.full(len(reflectors), 50 * received.delta[1] / len(reflectors))
    yield Planted(
        "flood", text_at(hosts, 1), "received", *during(0), reflectors, hosts[1:2], flood, UDP, 53
    )

    # Five scales is about 75% more than usual: any single bin like it would be unremarkable.
    largest, drop = int(sent.gamma.argmax()), from_text(["198.51.100.7"])
    leaker, leak = hosts[[largest]], 5 * sent.gamma[[largest]]
    yield Planted(
        "slow exfiltration", text_at(leaker, 0), "sent", *during(1), leaker, drop, leak, TCP, 443
    )

    # Its bytes are lost in what the host usually sends.
    ports, target = np.arange(1, 301), from_text(["198.51.100.20"])
    scanner, probes = hosts[[(largest + 2) % len(hosts)]], np.full(len(ports), 60.0)
    yield Planted(
        "port scan", text_at(scanner, 0), "sent", *during(2), scanner, target, probes, TCP, ports
    )

    idle, busy = from_text([_IDLE_HOST]), np.median(sent.delta, keepdims=True)
    yield Planted("idle host wakes", _IDLE_HOST, "sent", *during(3), idle, drop, busy, TCP, 22)

    victims = np.flatnonzero(subnets(hosts) == subnets(hosts[:1]))
    sources = from_text(f"192.0.2.{n % 250 + 1}" for n in range(len(victims)))
    subnet, thin = subnet_of(text_at(hosts, 0)), 2.5 * received.gamma[victims]
    yield Planted(
        "spread flood", subnet, "received", *during(4), sources, hosts[victims], thin, UDP, 123
    )
