"""Gathering and cutting chunks of counts per host and bin."""

import numpy as np

from schemas.state.chunks import HostTraffic
from transforms.columns import rows_between, used_hosts
from transforms.runtime.step import AFTER_ALL_HOPS, Firing
from transforms.windowing.merging import summed_hosts
from transforms.windowing.ports import HOST_TRAFFIC


def open_traffic(firing: Firing) -> HostTraffic:
    """What has come for the hops that are still open, now or before, sorted by hop."""
    return summed_hosts(firing.received(HOST_TRAFFIC, kept_as="open"), firing.closed + 1)


def hops_between(whole: HostTraffic, first: int, last: int = AFTER_ALL_HOPS) -> HostTraffic:
    span = rows_between(whole.hop, first, last)
    rows = span.start + np.flatnonzero(whole.sent[span] | whole.received[span])
    covered = rows_between(whole.covered_hop, first, last)
    hosts, (host,) = used_hosts(whole.hosts, whole.host[rows])
    columns = (whole.hop[rows], whole.bin[rows], host, whole.sent[rows], whole.received[rows])
    return HostTraffic(hosts, *columns, whole.covered_hop[covered], whole.covered_bin[covered])
