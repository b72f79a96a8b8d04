"""One shard's counts per host and bin, kept as a chunk per closed hop and one for the rest."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schemas.arrays import Ints
from schemas.state.chunks import HopTraffic
from transforms.columns import join, rows_between, unite_hosts, used_hosts
from transforms.grid import Grid
from transforms.stateful.step import BEFORE_ALL_HOPS, Delivery, Journal
from transforms.steps.host_traffic import hops_between, open_traffic
from transforms.steps.limits import has_room_for_all, turned_away
from transforms.steps.sliding_window import SlidingWindow


class HostHistory:
    """The hops in reach of the last one taken in, and those to come. Hosts index `hosts`."""

    def __init__(
        self, grid: Grid, journal: Journal, deliveries: Sequence[Delivery], closed: int
    ) -> None:
        self._grid, self._journal, self._saved_through = grid, journal, closed
        still_open = open_traffic(journal, deliveries, closed)
        past = [HopTraffic.unpack(data) for data in journal.numbered("hop").values()]
        self.hosts, (index, *indices) = unite_hosts([still_open.hosts, *(c.hosts for c in past)])
        self._open = replace(still_open, hosts=self.hosts, host=index[still_open.host])
        self.busy_hops = np.union1d(np.array([c.hop for c in past], int), self._open.covered_hop)

        self._recent: deque[HopTraffic] = deque()
        self._last_seen = np.full(len(self.hosts), BEFORE_ALL_HOPS)
        # An upper bound on the bins in which each host sends, as late traffic repeats a bin.
        self._sending_rows = np.zeros(len(self.hosts), np.int64)
        self._window: SlidingWindow | None = None
        for chunk, index in zip(past, indices, strict=True):
            self._remember(replace(chunk, hosts=self.hosts, host=index[chunk.host]))

    def take_in(self, hop: int, capacity: int) -> int:
        """Move on to the hop. Leave out its new hosts that do not fit, and say how many."""
        while self._recent and self._recent[0].hop <= hop - self._grid.hops_per_window:
            self._sending_rows -= self._count_sending_rows(self._recent.popleft())
        traffic = self._open_hop(hop)
        refused = self._refused(traffic, capacity)
        if len(refused):
            traffic = _with_rows(traffic, np.flatnonzero(~np.isin(traffic.host, refused)))
        self._remember(traffic)
        return len(refused)

    def covered_bins(self, hop: int) -> Ints:
        """The bins of the hop's window that are not gaps, sorted."""
        first = self._grid.first_bin(hop)
        bins = join([traffic.covered_bin for traffic in self._recent])
        return first + np.bincount(bins[bins >= first] - first).nonzero()[0]

    def candidates(self, hop: int, at_least: int) -> tuple[Ints, SlidingWindow]:
        """All hosts that may send in so many of the hop's bins, and a window that tracks them."""
        hosts, window = np.flatnonzero(self._sending_rows >= at_least), self._window
        if window and window.hop == hop - 1 and window.is_tracked[hosts].all():
            window.advance()
            window.add(self._recent[-1])
        else:
            # One-off hosts stay out. Those halfway there come in, so that the window lasts longer.
            window = SlidingWindow(self._grid, hop, 2 * self._sending_rows >= at_least)
            self._window = window
            for traffic in self._recent:
                window.add(traffic)
        return hosts, window

    def save(self, closed: int) -> None:
        expired = closed + 1 - self._grid.hops_per_window
        self._journal.delete_up_to("hop", expired)
        for traffic in self._recent:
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
        self._recent.append(traffic)
        self._last_seen[traffic.host] = traffic.hop
        self._sending_rows += self._count_sending_rows(traffic)

    def _count_sending_rows(self, traffic: HopTraffic) -> Ints:
        return np.bincount(traffic.host[traffic.sent > 0], minlength=len(self.hosts))


def _with_rows(traffic: HopTraffic, rows: Ints) -> HopTraffic:
    columns = ("bin", "host", "sent", "received")
    return replace(traffic, **{name: getattr(traffic, name)[rows] for name in columns})
