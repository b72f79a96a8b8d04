"""A generated network in which every host sends in every bin, to its ten peers in turn.

What a host sends in a bin is heavy-tailed, and its law does not depend on how many flows carry it.
So a window can be filled with few flows, and a dense feed can follow without being an anomaly.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from schemas import addresses
from schemas.flows import Flows

PEERS = 10
BINS_PER_MINUTE = 6

_BIN_MS = 60_000 // BINS_PER_MINUTE
_START_MS = 1_709_294_400_000
_LEAST_PACKETS = 5_000  # of a host in a bin: enough to share among its flows


class Network:
    def __init__(self, hosts: int) -> None:
        self.hosts, self._bin, self._rng = hosts, 0, np.random.default_rng(hosts)
        self._addresses = addresses.from_text(
            f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(1, hosts + 1)
        )
        self._size = self._rng.lognormal(0, 1, hosts) + 1
        # One peer from each tenth of the other hosts, so that all ten differ.
        tenth = (hosts - 1) // PEERS
        steps = 1 + tenth * np.arange(PEERS) + self._rng.integers(0, tenth, (hosts, PEERS))
        self._peers = (np.arange(hosts)[:, None] + steps) % hosts

    def next_minutes(self, minutes: int, density: int) -> Iterator[Flows]:
        """Bin by bin, in order of their end, with `density` flows from each host in each bin."""
        for _ in range(minutes * BINS_PER_MINUTE):
            yield self._flows(density)
            self._bin += 1

    def begin_at(self, seconds: float) -> None:
        """In the minute of that Unix time."""
        self._bin = (int(1000 * seconds) - _START_MS) // 60_000 * BINS_PER_MINUTE

    def skip(self, minutes: int) -> None:
        self._bin += minutes * BINS_PER_MINUTE

    def _flows(self, density: int) -> Flows:
        rng, count = self._rng, self.hosts * density
        turn, src = np.divmod(rng.permutation(count), self.hosts)
        dst = self._peers[src, (self._bin * density + turn) % PEERS]
        sent = _LEAST_PACKETS * self._size * (1 + rng.pareto(1.5, self.hosts))
        packets = np.ceil(sent[src] * self._shares(src))
        into_bin = np.sort(rng.integers(1, _BIN_MS, count))
        end = _START_MS + self._bin * _BIN_MS + into_bin
        return Flows.from_columns(
            start=end - rng.integers(0, into_bin),
            end=end,
            src=self._addresses[src],
            dst=self._addresses[dst],
            packets=packets,
            bytes=packets * rng.integers(400, 1_000, self.hosts)[src],
            protocol=np.full(count, 6),
            src_port=rng.integers(32_768, 61_000, count),
            dst_port=np.array([22, 80, 443, 5432])[dst % 4],
            exporter=addresses.from_text(["192.0.2.1"]).repeat(count),
            received=end + 1_000,
        )

    def _shares(self, src: NDArray[np.int64]) -> NDArray[np.float64]:
        weights = self._rng.exponential(size=len(src))
        return np.asarray(weights / np.bincount(src, weights)[src])
