"""One shard's counts per host and bin, kept as a chunk per closed hop and one for the rest."""

from collections.abc import Sequence

import numpy as np

from schemas.state.chunks import HostTraffic, Ints
from transforms.columns import Groups, rows_between
from transforms.grid import Grid
from transforms.stateful.step import BEFORE_ALL_HOPS, Delivery, Journal
from transforms.steps.host_traffic import hops_between, joined, open_traffic
from transforms.steps.limits import turned_away


class HostHistory:
    """`traffic` holds every row that a hop after `closed` can use, sorted by hop."""

    def __init__(
        self, grid: Grid, journal: Journal, deliveries: Sequence[Delivery], closed: int
    ) -> None:
        self._grid, self._journal, self._saved_through = grid, journal, closed
        still_open = open_traffic(journal, deliveries, closed)
        past = [HostTraffic.unpack(data) for data in journal.numbered("hop").values()]
        self.traffic = joined([*past, still_open])
        self._last_seen = np.full(len(self.traffic.hosts), BEFORE_ALL_HOPS)
        rows = rows_between(self.traffic.hop, BEFORE_ALL_HOPS, closed)
        np.maximum.at(self._last_seen, self.traffic.host[rows], self.traffic.hop[rows])

    def admit(self, hop: int, capacity: int) -> int:
        """Erase the hop's new hosts that do not fit, and say how many they were."""
        traffic, rows = self.traffic, rows_between(self.traffic.hop, hop, hop)
        host, is_present = traffic.host[rows], self._last_seen > hop - self._grid.hops_per_window
        is_new = ~is_present[host]
        new = Groups(host[is_new])
        bins = new.sum(np.ones(is_new.sum(), np.int64))
        volume = new.sum((traffic.sent[rows] + traffic.received[rows])[is_new])
        refused = new.keys[0][turned_away(int(is_present.sum()), capacity, bins, volume)]
        erased = np.isin(host, refused)
        traffic.sent[rows][erased] = traffic.received[rows][erased] = 0
        self._last_seen[host[~erased]] = hop
        return len(refused)

    def covered_bins(self, hop: int) -> Ints:
        """The bins of the hop's window that are not gaps, sorted."""
        bins = self.traffic.covered_bin[self._in_reach(self.traffic.covered_hop, hop)]
        return np.unique(bins[bins >= self._grid.first_bin(hop)])

    def frequent_senders(self, hop: int, bins: Ints, at_least: int) -> tuple[Ints, Ints, Ints]:
        """The hosts that send in enough of the covered `bins`; what they sent; what they got."""
        traffic = self.traffic
        rows = self._in_reach(traffic.hop, hop)
        host, offset, sent = traffic.host[rows], traffic.bin[rows] - bins[0], traffic.sent[rows]
        in_window = offset >= 0
        # An upper bound, as late traffic repeats a bin. It keeps one-off hosts out of the matrix.
        sending_rows = np.bincount(host[in_window & (sent > 0)], minlength=len(traffic.hosts))
        is_candidate = sending_rows >= at_least
        candidates = np.flatnonzero(is_candidate)

        wanted = np.flatnonzero(in_window & is_candidate[host])
        column_of = np.zeros(bins[-1] - bins[0] + 1, np.int64)
        column_of[bins - bins[0]] = np.arange(len(bins))
        cells = (np.cumsum(is_candidate) - 1)[host[wanted]] * len(bins) + column_of[offset[wanted]]
        series = np.zeros((2, len(candidates), len(bins)), np.int64)
        np.add.at(series[0].reshape(-1), cells, sent[wanted])
        np.add.at(series[1].reshape(-1), cells, traffic.received[rows][wanted])

        frequent = np.count_nonzero(series[0], axis=1) >= at_least
        return candidates[frequent], series[0, frequent], series[1, frequent]

    def save(self, closed: int) -> None:
        expired = closed + 1 - self._grid.hops_per_window
        self._journal.delete_up_to("hop", expired)
        hops = self.traffic.covered_hop
        newly_closed = rows_between(hops, max(expired, self._saved_through) + 1, closed)
        for hop in np.unique(hops[newly_closed]).tolist():
            self._journal.put(f"hop/{hop}", hops_between(self.traffic, hop, hop).pack())
        self._journal.put("open", hops_between(self.traffic, closed + 1).pack())

    def _in_reach(self, hops: Ints, hop: int) -> slice:
        return rows_between(hops, hop - self._grid.hops_per_window + 1, hop)
