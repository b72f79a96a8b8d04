"""One shard's table of what each series is usually like, bounded in age and in size."""

from collections.abc import Sequence

import numpy as np

from lcm_kernel.forecasting.memory import USUAL, Usual, age
from schemas.addresses import Addresses
from schemas.arrays import Ints
from schemas.series import renumbered
from schemas.state.chunks import UsualRows
from transforms.columns import used_hosts
from transforms.grid import Grid
from transforms.runtime.expiry import Expiry
from transforms.runtime.journal import Journal

_BRIEF_LIFE = 6  # windows


class SeriesMemory(Expiry):
    """A series counts as seen while its window has traffic, so one hop's shows for a window."""

    def __init__(
        self, grid: Grid, hosts: Addresses, past: Sequence[tuple[UsualRows, Ints]], closed: int
    ) -> None:
        """Each stored chunk comes with its hosts' places in `hosts`."""
        self._hosts, self._window = hosts, grid.hops_per_window
        brief_life = _BRIEF_LIFE * self._window
        super().__init__(grid, 2 * len(hosts), closed, brief=self._window, brief_life=brief_life)
        self.usual: Usual = np.zeros(2 * len(hosts), USUAL)
        for chunk, index in past:
            self.restore(series := renumbered(chunk.series, index), chunk.first_hop, chunk.last_hop)
            self.usual.put(series, chunk.usual.view(USUAL))

    def recall(self, series: Ints, hop: int) -> Usual:
        """A copy of these series' memories, as they are when the hop begins."""
        forgotten = series[~self.is_remembered(hop, series)]
        self.usual.put(forgotten, np.zeros(1, USUAL))
        self.first_hop[forgotten] = hop
        usual = self.usual.take(
            series
        )  # for records, `take` and `put` are far faster than indexing
        age(usual, (hop - 1 - self.last_hop[series]) / self._window)
        return usual

    def keep(self, series: Ints, hop: int, usual: Usual, capacity: int) -> None:
        self.usual.put(series, usual)
        self.see(series, hop, capacity)

    def write(self, journal: Journal, closed: int) -> None:
        def pack(series: Ints) -> bytes:
            hosts, (host,) = used_hosts(self._hosts, series >> 1)
            usual = self.usual.take(series).view(np.float32).reshape(len(series), -1)
            hops = (self.first_hop[series], self.last_hop[series])
            return UsualRows(hosts, 2 * host + (series & 1), *hops, usual).pack()

        self.save(journal, closed, pack)
