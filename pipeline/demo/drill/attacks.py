"""The kinds of attack, as the flow records that an exporter would write for them.

Outsiders have addresses from 198.18.0.0/15 and 2001:2::/48, which are set aside for benchmarks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.addresses import ADDRESS, Addresses, from_text
from schemas.arrays import Ints
from schemas.flows import TCP, UDP, Flows
from schemas.metrics import METRICS, with_prefix

SECOND, MINUTE = 1_000, 60_000

_OUTSIDERS, _REFLECTORS = 1 << 17, 400
_SYN_BYTES, _FULL_PACKET = 60, 1_400

Columns = dict[str, Any]


@dataclass(frozen=True)
class Attack:
    name: str
    pattern: str  # that its alert should have
    rate: float  # each second, at the plain size
    unit: str
    duration: int
    is_inbound: bool
    records: Callable[["_Draws", float, int], Columns]  # from a rate and a duration

    def spell(self, size: float) -> str:
        if self.unit == "bytes":
            return METRICS["bytes"].format_rate(size * self.rate, SECOND)
        return f"{''.join(with_prefix(size * self.rate))} {self.unit}/s"

    def flows(self, host: str, start: int, size: float, seed: int) -> Flows:
        """`size` is in proportion to the plain one."""
        columns = self.records(_Draws(seed, ":" in host), size * self.rate, self.duration)
        peer, count = columns.pop("peer"), len(columns["start"])
        own = from_text([host])
        columns["src"], columns["dst"] = (peer, own) if self.is_inbound else (own, peer)
        columns["start"], columns["end"] = start + columns["start"], start + columns["end"]
        return Flows.from_columns(**{k: np.resize(v, count) for k, v in columns.items()})


class _Draws:
    def __init__(self, seed: int, is_ipv6: bool) -> None:
        self.random, self._is_ipv6 = np.random.default_rng(seed), is_ipv6

    def outsiders(self, count: int) -> Addresses:
        words = np.zeros((count, 4), ">u4")
        words[:] = (0x20010002, 0, 0, 0) if self._is_ipv6 else (0, 0, 0xFFFF, 0xC6120000)
        words[:, 3] += self.random.integers(0, _OUTSIDERS, count).astype(np.uint32)
        return words.view(ADDRESS).ravel()

    def high_ports(self, count: int) -> Ints:
        return self.random.integers(32_768, 61_000, count)

    def connections(self, rate: float, duration: int, **columns: Any) -> Columns:
        """Evenly spaced. Unless `columns` says otherwise, each is one TCP packet to one peer."""
        start = np.arange(0, duration, SECOND / rate).astype(np.int64)
        ends = {"start": start, "end": start, "src_port": self.high_ports(len(start))}
        plain = {"peer": self.outsiders(1), "protocol": TCP, "packets": 1, "bytes": _SYN_BYTES}
        return ends | plain | columns


def _streams(peers: Addresses, rate: float, duration: int, timeout: int) -> Columns:
    start = np.arange(0, duration, timeout).repeat(len(peers))
    size = rate * timeout / SECOND / len(peers)
    counts = {"bytes": round(size), "packets": np.ceil(size / _FULL_PACKET)}
    return {"start": start, "end": start + timeout, "peer": peers} | counts


def _amplification(draws: _Draws, rate: float, duration: int) -> Columns:
    ports = {"protocol": UDP, "src_port": 53, "dst_port": draws.high_ports(_REFLECTORS)}
    return _streams(draws.outsiders(_REFLECTORS), rate, duration, 10 * SECOND) | ports


def _syn_flood(draws: _Draws, rate: float, duration: int) -> Columns:
    peers = draws.outsiders(round(rate * duration / SECOND))
    return draws.connections(rate, duration, peer=peers, dst_port=443)


def _sweep(draws: _Draws, rate: float, duration: int) -> Columns:
    return _syn_flood(draws, rate, duration) | {"dst_port": 445}


def _port_scan(draws: _Draws, rate: float, duration: int) -> Columns:
    return draws.connections(rate, duration, dst_port=np.arange(1, 32_768))


def _password_guessing(draws: _Draws, rate: float, duration: int) -> Columns:
    columns = draws.connections(rate, duration, dst_port=22, packets=12, bytes=1_800)
    return columns | {"end": columns["start"] + 2 * SECOND}


def _exfiltration(draws: _Draws, rate: float, duration: int) -> Columns:
    ports = {"protocol": TCP, "src_port": draws.high_ports(1), "dst_port": 443}
    return _streams(draws.outsiders(1), rate, duration, MINUTE) | ports


ATTACKS = (
    Attack("amplification", "flood", 100e6 / 8, "bytes", 2 * MINUTE, True, _amplification),
    Attack("SYN flood", "SYN flood", 300, "flows", 2 * MINUTE, True, _syn_flood),
    Attack("sweep", "sweep", 12, "hosts", 5 * MINUTE, False, _sweep),
    Attack("port scan", "port scan", 32, "ports", 2 * MINUTE, False, _port_scan),
    Attack(
        "password guessing",
        "repeated connections",
        4,
        "connections",
        10 * MINUTE,
        False,
        _password_guessing,
    ),
    Attack("exfiltration", "large transfer", 10e6 / 8, "bytes", 20 * MINUTE, False, _exfiltration),
)
