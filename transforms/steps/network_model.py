"""One window's quantiles and edges as the system Y = (I + S) X + Z.

X is what each modelled host sends per bin, Y what it sends plus receives, and Z what it receives
over edges outside S.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lcm_kernel import Stable
from lcm_kernel.fitting.quantile_fit import fit_quantiles
from schemas.addresses import locate
from schemas.prefixes import within
from schemas.settings import ModelSettings
from schemas.state.chunks import EdgeWeights, FixedPoint, Floats, HostQuantiles
from transforms.grid import Grid
from transforms.steps.share_matrix import ShareMatrix

ALPHA_HALF_LIFE = 0.5
"""In windows: how slowly the shared alpha follows the hosts' median."""

MIN_SCALE = 0.1
"""A perfectly steady sender still gets a proper law, narrower than the rounding of its counts."""


class NetworkModel:
    """`sent` and `received` are free fits. `prior`, `inflow`, `load` and `noise` share `alpha`."""

    def __init__(
        self,
        settings: ModelSettings,
        hop: int,
        shards: Sequence[HostQuantiles],
        edges: Sequence[EdgeWeights],
        previous: FixedPoint | None,
    ) -> None:
        hosts = np.concatenate([shard.hosts for shard in shards])
        order = np.argsort(hosts)
        self.hosts, self.bins = hosts[order], shards[0].bins
        self.active_share = np.concatenate([shard.active_share for shard in shards])[order]
        self.matrix = ShareMatrix.assemble(self.hosts, edges)

        # Fitting the three series in one call saves two calls' overhead.
        parts = [[s.sent for s in shards], [s.received for s in shards], [s.load for s in shards]]
        quantiles = np.concatenate([np.concatenate(part)[order] for part in parts])
        count = len(order)
        free = fit_quantiles(quantiles[: 2 * count])
        self.sent, self.received = free[:count], free[count:]
        self.is_hidden = within(self.hosts, settings.hidden)
        self.alpha = _pooled_alpha(self.sent, self.is_hidden, Grid.of(settings), hop, previous)

        held = fit_quantiles(quantiles, alpha=self.alpha)
        sent, received, load = (held[n * count : (n + 1) * count] for n in range(3))
        self.prior, self.inflow, self.load = with_min_scale(sent), received, with_min_scale(load)
        stray = self.matrix.stray_share
        self.noise = Stable(
            self.alpha, received.beta, stray * received.gamma, stray * received.delta
        )

    def warm_start(self, previous: FixedPoint | None) -> Floats | None:
        """The last corrections, matched by address; None if no host has one."""
        if previous is None:
            return None
        index = locate(self.hosts, previous.hosts)
        if not (index >= 0).any():
            return None
        return np.where(index >= 0, previous.correction[index].T, 0.0)


def _pooled_alpha(
    sent: Stable, is_hidden: NDArray[np.bool_], grid: Grid, hop: int, previous: FixedPoint | None
) -> float:
    informative = sent.alpha[(sent.gamma > 0) & ~is_hidden]
    if len(informative) == 0:
        return previous.alpha if previous else 2.0
    median = float(np.median(informative))
    if previous is None:
        return median
    windows_since = (hop - previous.hop) * grid.hop / grid.window
    kept: float = 0.5 ** (windows_since / ALPHA_HALF_LIFE)
    return median + kept * (previous.alpha - median)


def with_min_scale(law: Stable) -> Stable:
    return Stable(law.alpha, law.beta, np.maximum(law.gamma, MIN_SCALE), law.delta)
