"""FitHosts: one shard's memory. At each hop, what it says of every series' next hop.

It stops short of forecasts and laws, because those are corrected by what all shards have seen.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lcm_kernel.forecasting.memory import Usual, follow_window, note_hop
from lcm_kernel.forecasting.predictors import Predictors, activity_of, predictors_of
from lcm_kernel.forecasting.window import WindowSummary
from schemas.arrays import Ints
from schemas.metrics import METRICS
from schemas.networks import Network
from schemas.prefixes import within
from schemas.series import series_keys
from schemas.settings import MIN_WINDOW_BINS, ModelSettings
from schemas.state.chunks import DataRun, HopFits, HopTraffic, HostQuantiles, UsualRows
from transforms.columns import Groups, join
from transforms.fitting.day_profile import DayProfile
from transforms.fitting.host_history import HostHistory
from transforms.fitting.ports import HOP_FITS
from transforms.fitting.series_memory import SeriesMemory
from transforms.fitting.window_counts import cells_from
from transforms.fitting.window_survey import WindowSurveyor
from transforms.grid import Grid
from transforms.runtime.ports import TALLIES, Emitted, Tally
from transforms.runtime.row_log import read_rows
from transforms.runtime.step import BEFORE_ALL_HOPS, Firing, group_of, next_hop_in_reach

MIN_COVERAGE = 0.25
"""A window with data in a smaller share of its bins gives no posteriors."""

_Outlook = tuple[NDArray[np.int8], Predictors]


class FitHosts:
    """It follows the hosts in `local`, or all if that is empty, and others while they have laws."""

    def __init__(self, settings: ModelSettings, local: Sequence[Network], firing: Firing) -> None:
        self._grid = grid = Grid.of(settings)
        self._metric, self._journal = group_of(firing.key), firing.journal
        self._capacity = settings.max_hosts // settings.shards
        remembered = [UsualRows.unpack(data) for data in read_rows(firing.journal)]
        self._history = HostHistory(grid, firing, [rows.hosts for rows in remembered])
        self._hosts = hosts = self._history.hosts
        past = list(zip(remembered, self._history.other_indices, strict=True))
        self._memory = SeriesMemory(grid, hosts, past, firing.closed)
        self._profile = DayProfile(grid, settings.timezone, firing.journal, hosts, self._memory)
        self._is_local = (within(hosts, local) | (not local)).repeat(2)
        self._surveyor = WindowSurveyor(grid, self._is_local, settings.min_active)
        self._run = firing.journal.get("run", DataRun)

    def next_hop(self, after: int) -> int | None:
        return next_hop_in_reach(self._history.busy_hops, after, self._grid.hops_per_window)

    def last_hop(self) -> int:
        return int(self._history.busy_hops.max(initial=BEFORE_ALL_HOPS))

    def close(self, hop: int) -> Iterator[Emitted]:
        grid, past = self._grid, list(self._history.recent)
        traffic, refused = self._history.take_in(hop, self._capacity)
        if refused:
            yield TALLIES.emit(Tally("dropped_hosts", refused))
        bins, active, counts = _own_counts(traffic, grid)
        self._profile.enter(hop, len(bins))
        survey = self._surveyor.survey(past, traffic, active, self._memory.last_hop)
        (unforeseen, before), (live, summary) = survey.unforeseen, survey.live
        usual = self._memory.recall(unforeseen, hop)
        unforeseen_outlook = self._outlook(unforeseen, before, usual, hop)
        is_scored = (self._memory.last_hop[active] == hop - 1) | self._is_local[active]
        if not (covered := len(survey.covered_bins)):
            return
        run = self._extend_run(hop, int(survey.covered_bins[0]))
        activity, predictors = self._look_ahead(live, summary, active, counts, hop)
        is_modelled = np.zeros_like(self._is_local)
        is_modelled[survey.modelled] = True

        fitted = b""
        least_bins = max(MIN_COVERAGE * grid.bins_per_window, MIN_WINDOW_BINS)
        if grid.first_bin(hop) >= run.first_bin and covered >= least_bins:
            hosts, share = self._hosts[survey.modelled[::2] >> 1], survey.busy_bins[::2] / covered
            sides = (survey.quantiles[::2], survey.quantiles[1::2])
            fitted = HostQuantiles(covered, hosts, share, *sides).pack()

        yield HOP_FITS.send(
            self._metric,
            hop,
            HopFits(
                (hop * grid.bins_per_hop - run.very_first_bin) / grid.bins_per_window,
                bins,
                series_keys(self._hosts, active[is_scored]),
                counts[is_scored],
                len(unforeseen),
                series_keys(self._hosts, join([unforeseen, live])),
                np.concatenate([unforeseen_outlook[0], activity]),
                np.concatenate([np.zeros(len(unforeseen), bool), is_modelled[live]]),
                np.concatenate([unforeseen_outlook[1], predictors]),
                fitted,
            ),
        )

    def save(self, closed: int) -> None:
        self._history.save(closed)
        self._memory.write(self._journal, closed)
        self._profile.save()
        if self._run:
            self._journal.put("run", self._run.pack())

    def _look_ahead(
        self, series: Ints, summary: WindowSummary, active: Ints, counts: Ints, hop: int
    ) -> _Outlook:
        """Learn the hop, in which the `active` series had these counts, and look at the next."""
        usual, hops_per_window = self._memory.recall(series, hop), self._grid.hops_per_window
        follow_window(usual, summary, hops_per_window)
        place = series.searchsorted(active)
        if len(own := np.flatnonzero(np.append(series, -1)[place] == active)):
            noted = usual.take(rows := place[own])
            note_hop(noted, counts[own], self._profile.of(series[rows], hop), hops_per_window)
            usual.put(rows, noted)
        self._memory.keep(series, hop, usual, 2 * self._capacity)
        return self._outlook(series, summary, usual, hop + 1)

    def _outlook(self, series: Ints, summary: WindowSummary, usual: Usual, hop: int) -> _Outlook:
        hours = (self._profile.of(series, hop - 1), self._profile.of(series, hop))
        smallest = METRICS[self._metric].smallest
        return activity_of(summary, usual), predictors_of(summary, usual, *hours, smallest)

    def _extend_run(self, hop: int, first_covered_bin: int) -> DataRun:
        # Bins before this hop hold only the tails of long flows, so they start no run.
        first_bin = max(first_covered_bin, (hop - 1) * self._grid.bins_per_hop)
        run = self._run or DataRun(first_bin, hop, first_bin)
        if hop > run.last_hop + 1:
            run = replace(run, first_bin=first_bin)
        self._run = replace(run, last_hop=hop)
        return self._run


def _own_counts(traffic: HopTraffic, grid: Grid) -> tuple[Ints, Ints, Ints]:
    """The hop's own bins but for gaps, the series with traffic in them, and a table of counts."""
    first = (traffic.hop - 1) * grid.bins_per_hop
    bins = traffic.covered_bin[traffic.covered_bin >= first]
    bin_, series, count = cells_from(traffic, first)
    groups = Groups(series)
    (active,), row = groups.keys, groups.index()
    counts = np.zeros((len(active), len(bins)), np.int64)
    counts[row, bins.searchsorted(bin_)] = count
    return bins, active, counts
