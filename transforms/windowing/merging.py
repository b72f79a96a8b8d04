"""Adding up chunks of traffic, so that many rows of one bin or edge become one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schemas.state.chunks import EdgeTraffic, HostTraffic
from transforms.columns import Groups, join, unite_hosts
from transforms.runtime.step import BEFORE_ALL_HOPS


def _joined_hosts(chunks: Sequence[HostTraffic]) -> HostTraffic:
    hosts, indices = unite_hosts([chunk.hosts for chunk in chunks])
    host = join([index[chunk.host] for chunk, index in zip(chunks, indices, strict=True)])
    plain = ("hop", "bin", "sent", "received", "covered_hop", "covered_bin")
    columns = {name: join([getattr(chunk, name) for chunk in chunks]) for name in plain}
    return HostTraffic(hosts=hosts, host=host, **columns)


def summed_hosts(chunks: Sequence[HostTraffic], first_open: int = BEFORE_ALL_HOPS) -> HostTraffic:
    """One row per hop, bin and host. Rows that missed their hop wait for the first open one."""
    traffic = _joined_hosts(chunks)
    cells = Groups(np.maximum(traffic.hop, first_open), traffic.bin, traffic.host)
    covered = Groups(np.maximum(traffic.covered_hop, first_open), traffic.covered_bin)
    hop, bin_, host = cells.keys
    return replace(
        traffic,
        hop=hop,
        bin=bin_,
        host=host,
        sent=cells.sum(traffic.sent),
        received=cells.sum(traffic.received),
        covered_hop=covered.keys[0],
        covered_bin=covered.keys[1],
    )


def summed_edges(chunks: Sequence[EdgeTraffic]) -> EdgeTraffic:
    """One row per hop and edge."""
    hosts, indices = unite_hosts([chunk.hosts for chunk in chunks])
    pairs = list(zip(chunks, indices, strict=True))
    cells = Groups(
        join([chunk.hop for chunk in chunks]),
        join([index[chunk.src] for chunk, index in pairs]),
        join([index[chunk.dst] for chunk, index in pairs]),
    )
    hop, src, dst = cells.keys
    return EdgeTraffic(hosts, hop, src, dst, cells.sum(join([chunk.count for chunk in chunks])))
