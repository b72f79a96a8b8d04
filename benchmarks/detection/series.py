"""Captures as dense series, and the test that every detector takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import ndimage

from schemas.addresses import factorize, to_text
from schemas.flows import Flows
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals, Pieces, Spans

FALSE_ALARMS = 1e-3


def trailing_rank(values: np.ndarray, window: int, rank: int) -> np.ndarray:
    """The order statistic of each bin's window, that bin included."""
    origin = (window - 1) // 2
    return np.array([ndimage.rank_filter(row, rank, window, origin=origin) for row in values])


def before(values: np.ndarray) -> np.ndarray:
    return np.roll(values, 1, axis=1)


def quantile_before(values: np.ndarray, window: int, level: float) -> np.ndarray:
    """Of the window before each bin, interpolated as NumPy does."""
    rank, share = divmod(level * (window - 1), 1)
    low, high = (trailing_rank(values, window, min(int(rank) + n, window - 1)) for n in (0, 1))
    return before(low + share * (high - low))


@dataclass
class Series:
    """What the hosts that are ever active send: a row per host, and a column per covered bin."""

    hosts: pa.Array
    times: np.ndarray
    counts: np.ndarray
    grid: Grid

    @classmethod
    def sent(cls, flows: Flows, metric: str, grid: Grid) -> "Series":
        pieces = Pieces(Spans.of(Arrivals.punctual(flows), grid), grid)
        hosts, index = factorize(flows.src)
        bins, column = np.unique(pieces.bin, return_inverse=True)
        counts = np.zeros((len(hosts), len(bins)))
        np.add.at(counts, (index[pieces.flow], column), pieces.split(flows.counts(metric)))
        busy = (counts > 0).sum(axis=1) >= 0.3 * grid.bins_per_window
        return cls(to_text(hosts[busy]), bins * grid.bin, counts[busy], grid)

    @property
    def window(self) -> int:
        return self.grid.bins_per_window

    @cached_property
    def tested(self) -> np.ndarray:
        """The second half's bins, of hosts that sent in 30% of the window before."""
        busy = np.cumsum(self.counts > 0, axis=1)
        active = before(busy - np.roll(busy, self.window, axis=1)) >= 0.3 * self.window
        return active & (self.times >= (self.times[0] + self.times[-1]) / 2)

    @cached_property
    def usual_high(self) -> np.ndarray:
        return quantile_before(self.counts, self.window, 0.95)

    def spread(self, table: pa.Table, time: str, column: str, blank: float) -> np.ndarray:
        """A column of lcmflow's output, laid out like `counts`."""
        table = table.filter(pc.is_in(table["host"], self.hosts))
        times = table[time].cast(pa.int64()).to_numpy()
        at = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        values = np.full(self.counts.shape, blank)
        values[pc.index_in(table["host"], self.hosts).to_numpy(), at] = table[column].to_numpy()
        return values

    def caught(self, score, spikes) -> list[float]:
        """If each tested bin, alone, were a spike. `score` maps counts to what is thresholded."""
        threshold = np.quantile(score(self.counts)[self.tested], 1 - FALSE_ALARMS, method="higher")
        return [float((score(k * self.usual_high) > threshold)[self.tested].mean()) for k in spikes]

    def kept_promise(self, tails: np.ndarray) -> list[float]:
        """Observed over promised false alarms, at 1e-2, 1e-3 and 1e-4."""
        return [float((tails[self.tested] <= rate).mean() / rate) for rate in (1e-2, 1e-3, 1e-4)]
