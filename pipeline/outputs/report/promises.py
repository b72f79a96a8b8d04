"""How often the next hop's bins passed the posteriors' quantiles, beside how often they should."""

import numpy as np
import pyarrow as pa

from pipeline.outputs.report.tails import laws_in
from schemas.arrays import Ints
from transforms.fitting.samples import PROMISES
from transforms.grid import Grid

_PARAMETERS = ["alpha", "beta", "gamma", "delta"]


class PosteriorPromise:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.bins, self.reached = 0, np.zeros(len(PROMISES), np.int64)
        self._waiting: dict[int, pa.Table] = {}  # by the hop that the laws are for

    def add_laws(self, posteriors: pa.Table) -> None:
        """They are in order of time, and each window's hosts in order of address."""
        hosts = posteriors.filter(posteriors["members"].is_null())
        hop = hosts["window_end"].cast(pa.int64()).to_numpy() // self._grid.hop + 1
        hops, starts, sizes = np.unique(hop, return_index=True, return_counts=True)
        for number, start, size in zip(hops.tolist(), starts, sizes, strict=True):
            self._waiting[number] = hosts.slice(start, size).select(_PARAMETERS)

    def add_counts(self, by_hop: dict[int, Ints], closed: int) -> None:
        """Each hop's (hosts, bins) counts, for the hosts of the window before it."""
        for hop, counts in by_hop.items():
            if (laws := self._waiting.get(hop)) is not None:
                law = laws_in(laws)
                # No law has a tail below 1% within its own scale, and most bins lie there.
                row, column = (counts > (law.delta + law.gamma)[:, np.newaxis]).nonzero()
                tails = law[row].sf(counts[row, column])
                self.bins += counts.size
                self.reached += (tails[:, np.newaxis] <= PROMISES).sum(axis=0)
        # A slice of a table would keep all of it in memory.
        later = {hop: laws for hop, laws in self._waiting.items() if hop > closed}
        self._waiting = {hop: laws.take(np.arange(len(laws))) for hop, laws in later.items()}
