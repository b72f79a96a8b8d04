"""One shard's counts per host and bin, kept as a chunk per closed hop and one for the rest."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schemas.addresses import Addresses
from schemas.arrays import Ints
from schemas.state.chunks import HopTraffic
from transforms.columns import rows_between, unite_hosts, used_hosts
from transforms.fitting.host_traffic import hops_between, open_traffic
from transforms.grid import Grid
from transforms.runtime.limits import has_room_for_all, turned_away
from transforms.runtime.step import BEFORE_ALL_HOPS, Firing


class HostHistory:
    """The hops in reach of the last one taken in, and those to come. Hosts index `hosts`."""

    def __init__(self, grid: Grid, firing: Firing, other_hosts: Sequence[Addresses]) -> None:
        """`hosts` also gets the `other_hosts`, whose places in it are the `other_indices`."""
        self._grid, self._journal, self._saved_through = grid, firing.journal, firing.closed
        still_open = open_traffic(firing)
        past = [HopTraffic.unpack(data) for data in firing.journal.numbered("hop").values()]
        lists = [still_open.hosts, *(chunk.hosts for chunk in past), *other_hosts]
        self.hosts, (index, *indices) = unite_hosts(lists)
        indices, self.other_indices = indices[: len(past)], indices[len(past) :]
        self._open = replace(still_open, hosts=self.hosts, host=index[still_open.host])
        self.busy_hops = np.union1d(np.array([c.hop for c in past], int), self._open.covered_hop)

        self.recent: deque[HopTraffic] = deque()
        self._last_seen = np.full(len(self.hosts), BEFORE_ALL_HOPS)
        for chunk, index in zip(past, indices, strict=True):
            self._remember(replace(chunk, hosts=self.hosts, host=index[chunk.host]))

    def take_in(self, hop: int, capacity: int) -> tuple[HopTraffic, int]:
        """Move on to the hop. Gives its traffic, and how many new hosts were left out of that."""
        while self.recent and self.recent[0].hop <= hop - self._grid.hops_per_window:
            self.recent.popleft()
        traffic = self._open_hop(hop)
        refused = self._refused(traffic, capacity)
        if len(refused):
            traffic = with_rows(traffic, np.flatnonzero(~np.isin(traffic.host, refused)))
        self._remember(traffic)
        return traffic, len(refused)

    def save(self, closed: int) -> None:
        expired = closed + 1 - self._grid.hops_per_window
        self._journal.delete_up_to("hop", expired)
        for traffic in self.recent:
            if traffic.hop > max(expired, self._saved_through) and len(traffic.covered_bin):
                hosts, (host,) = used_hosts(self.hosts, traffic.host)
                chunk = replace(traffic, hosts=hosts, host=host)
                self._journal.put(f"hop/{traffic.hop}", chunk.pack())
        self._journal.put("open", hops_between(self._open, closed + 1).pack())

    def _open_hop(self, hop: int) -> HopTraffic:
        whole, rows = self._open, rows_between(self._open.hop, hop, hop)
        columns = (whole.bin[rows], whole.host[rows], whole.sent[rows], whole.received[rows])
        covered = whole.covered_bin[rows_between(whole.covered_hop, hop, hop)]
        return HopTraffic(hop, self.hosts, *columns, covered)

    def _refused(self, traffic: HopTraffic, capacity: int) -> Ints:
        if has_room_for_all(len(self.hosts), capacity):
            return np.empty(0, np.int64)
        is_present = self._last_seen > traffic.hop - self._grid.hops_per_window
        bins = np.bincount(traffic.host, minlength=len(self.hosts))
        volume = np.zeros_like(bins)
        np.add.at(volume, traffic.host, traffic.sent + traffic.received)
        new = np.flatnonzero((bins > 0) & ~is_present)
        return new[turned_away(int(np.count_nonzero(is_present)), capacity, bins[new], volume[new])]

    def _remember(self, traffic: HopTraffic) -> None:
        self.recent.append(traffic)
        self._last_seen[traffic.host] = traffic.hop


def with_rows(traffic: HopTraffic, rows: Ints) -> HopTraffic:
    columns = ("bin", "host", "sent", "received")
    return replace(traffic, **{name: getattr(traffic, name)[rows] for name in columns})
