"""What one shard's series were like in each hour of earlier working days, and of weekends.

Each of the 48 hours is a chunk of its own, with rows only for the series that had traffic then.
So a hop reads two chunks, and one is written an hour.
"""

from zoneinfo import ZoneInfo

import numpy as np

from lcm_kernel.forecasting.memory import DAY_KEPT, Hour
from schemas.addresses import Addresses, locate
from schemas.arrays import Floats, Ints
from schemas.series import renumbered
from schemas.state.chunks import HourRows, OpenHour
from transforms.columns import join, used_hosts
from transforms.fitting.series_memory import SeriesMemory
from transforms.grid import Grid
from transforms.runtime.journal import Journal
from transforms.runtime.step import BEFORE_ALL_HOPS

_DAYS_LISTED = 16  # earlier ones count for under 1%
_WEIGHED_DAYS = np.asarray((1 - DAY_KEPT ** np.arange(_DAYS_LISTED + 1)) / (1 - DAY_KEPT), float)
_NEGLIGIBLE = 1e-3  # busy days
_THURSDAY, _SATURDAY = 3, 5  # the epoch's day of the week, and the weekend's first
_HOUR_SUMS = ["hour_bins", "hour_total", "hour_peak"]


class DayProfile:
    def __init__(
        self, grid: Grid, zone: str, journal: Journal, hosts: Addresses, memory: SeriesMemory
    ) -> None:
        self._grid, self._zone, self._journal = grid, ZoneInfo(zone), journal
        self._hosts, self._memory = hosts, memory
        self._open = journal.get("hour", OpenHour) or OpenHour(BEFORE_ALL_HOPS, 0, 0, 0)
        self._loaded: dict[str, tuple[Ints, Floats]] = {}
        memory.usual[_HOUR_SUMS][memory.last_hop < self._open.first_hop] = 0

    def of(self, series: Ints, hop: int) -> Hour:
        """In the hour in which the hop begins."""
        return self._of(series, _name(self._grid.local_hour(hop, self._zone)))

    def enter(self, hop: int, bins: int) -> None:
        """The hop, which has so many bins, is about to be added to the memory's current hour."""
        was, number = self._open, self._grid.local_hour(hop, self._zone)
        if number != was.number:
            if was.bins:
                self._end_hour(was)
            was = OpenHour(number, hop, hop, 0)
        self._open = OpenHour(number, was.first_hop, hop, was.bins + bins)

    def save(self) -> None:
        self._journal.put("hour", self._open.pack())

    def _end_hour(self, ended: OpenHour) -> None:
        name, memory = _name(ended.number), self._memory
        visits, values = self._load(name)
        # A single bin is no habit, and a scan brings very many.
        has_news = (values[:, 0] > 0) | (memory.usual["hour_bins"] > 1)
        series = np.flatnonzero(has_news & memory.is_remembered(ended.last_hop))
        hour = self._of(series, name).with_day(memory.usual[series], ended.bins)
        kept = hour.busy_days > _NEGLIGIBLE
        hosts, (host,) = used_hosts(self._hosts, series[kept] >> 1)
        rows = HourRows(
            join([np.array([ended.last_hop]), visits])[:_DAYS_LISTED],
            hosts,
            2 * host + (series[kept] & 1),
            np.column_stack(hour[1:])[kept].astype(np.float16),
        )
        self._journal.put(name, rows.pack())
        self._loaded.clear()
        memory.usual[_HOUR_SUMS] = 0

    def _of(self, series: Ints, name: str) -> Hour:
        visits, values = self._load(name)
        if not len(visits):
            return Hour(*np.zeros((len(Hour._fields), len(series))))
        known_on = (-visits).searchsorted(-self._memory.first_hop[series], "right")
        return Hour(_WEIGHED_DAYS[known_on], *(values.take(series, axis=0).T * (known_on > 0)))

    def _load(self, name: str) -> tuple[Ints, Floats]:
        """The last hop of each earlier visit, newest first, and each series' values."""
        if name not in self._loaded:
            visits, values = join([]), np.zeros((len(self._memory.usual), 3))
            if rows := self._journal.get(name, HourRows):
                series = renumbered(rows.series, locate(rows.hosts, self._hosts))
                visits, values[series[series >= 0]] = rows.visits, rows.values[series >= 0]
            self._loaded[name] = visits, values
        return self._loaded[name]


def _name(local_hour: int) -> str:
    day, hour = divmod(local_hour, 24)
    return f"{'weekend' if (day + _THURSDAY) % 7 >= _SATURDAY else 'weekday'}/{hour}"
