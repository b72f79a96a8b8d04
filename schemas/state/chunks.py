"""What the stateful transforms hand each other and remember.

Bins and hops are numbered from the Unix epoch. Where a chunk has `hosts`, it is sorted and
distinct, and the chunk's other host columns are indices into it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.addresses import Addresses
from schemas.arrays import Floats, Ints
from schemas.state.codec import Packable


class StoredChunk(NamedTuple):
    """One named piece of the state of one key of one step."""

    step: str
    key: str
    name: str
    data: bytes | None  # None: the chunk was deleted


@dataclass(frozen=True, eq=False)
class HostTraffic(Packable):
    """Counts per host and bin. `hop` is the first hop that may use a row."""

    hosts: Addresses
    hop: Ints
    bin: Ints
    host: Ints
    sent: Ints
    received: Ints
    # The bins that any record covers, in any shard. All others are gaps.
    covered_hop: Ints
    covered_bin: Ints


@dataclass(frozen=True, eq=False)
class HopTraffic(Packable):
    """The rows of `HostTraffic` that one hop was the first to use, sorted by bin."""

    hop: int
    hosts: Addresses
    bin: Ints
    host: Ints
    sent: Ints
    received: Ints
    covered_bin: Ints


@dataclass(frozen=True, eq=False)
class EdgeTraffic(Packable):
    """Counts per pair of hosts and hop."""

    hosts: Addresses
    hop: Ints
    src: Ints
    dst: Ints
    count: Ints


@dataclass(frozen=True, eq=False)
class EdgeTotals(Packable):
    """Decayed totals of edges, each as of the last hop in which the edge carried traffic."""

    hosts: Addresses
    hop: Ints
    src: Ints
    dst: Ints
    total: Floats


@dataclass(frozen=True, eq=False)
class DataRun(Packable):
    """The current run of data, unbroken by any gap as long as a window."""

    first_bin: int
    last_hop: int


@dataclass(frozen=True, eq=False)
class HostQuantiles(Packable):
    """One shard's modelled hosts in one window: a row of sample quantiles per host."""

    bins: int
    hosts: Addresses
    active_share: Floats
    sent: Floats
    received: Floats
    load: Floats


@dataclass(frozen=True, eq=False)
class EdgeWeights(Packable):
    """One shard's live edges at one hop, sorted by source and then destination."""

    hosts: Addresses
    src: Ints
    dst: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class FixedPoint(Packable):
    """The last solved window."""

    hop: int
    alpha: float
    hosts: Addresses
    correction: Floats  # (hosts, 3): the fixed point minus the prior, in units of the prior


@dataclass(frozen=True, eq=False)
class HeldFlows(Packable):
    """A partition's clock, and the records that wait for a verdict on a jump in time."""

    clock: int | None
    flows: bytes  # a packed `Flows`
    places: str  # a JSON list: where each of them was read


@dataclass(frozen=True, eq=False)
class Conversations(Packable):
    """What each host exchanged with each peer, and over each service, in time to be scored."""

    hosts: Addresses
    peer_hop: Ints
    peer_series: Ints  # 2 * host, plus 1 for what it received
    peer: Ints
    peer_count: Ints
    service_hop: Ints
    service_series: Ints
    service: Ints  # protocol * 65,536 + port
    service_count: Ints


@dataclass(frozen=True, eq=False)
class SeriesMemories(Packable):
    """What the baseline remembers of each series, as of the last tick that updated it."""

    hosts: Addresses
    series: Ints
    tick: Ints
    memory: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Comparisons(Packable):
    """One hop's counts beside their baselines: a row per series, and a column per bin."""

    bins: Ints
    host: Addresses
    direction: Ints
    count: Ints
    scale: NDArray[np.float32]
    standing: NDArray[np.int8]
    delta: Floats
    gamma: Floats
    activity: Floats
    # A column for each of the largest peers and services. Counts are 0 unless the row stands out.
    peer: Addresses
    peer_count: Ints
    service: Ints
    service_count: Ints


@dataclass(frozen=True, eq=False)
class Calibration(Packable):
    """Decayed histograms of how far bins, and hops' medians, rose above their baselines."""

    ticks: int
    held_bins: float
    bins: Floats
    levels: Floats
    sizes: Floats  # of the counts themselves
