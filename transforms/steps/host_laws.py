"""From the shards' quantiles to each modelled host's laws, and the alpha that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel import Stable
from lcm_kernel.fitting.quantile_fit import fit_quantiles
from schemas.addresses import Addresses
from schemas.arrays import Floats
from schemas.prefixes import within
from schemas.settings import ModelSettings
from schemas.state.chunks import FixedPoint, HostQuantiles
from transforms.columns import join

ALPHA_HALF_LIFE = 0.5
"""In windows: how slowly the shared alpha follows the hosts' median."""

MIN_SCALE = 0.1
"""A perfectly steady sender still gets a proper law, narrower than the rounding of its counts."""


class Window(NamedTuple):
    hop: int
    bins: int
    alpha: float
    rows: slice  # of its hosts, which are sorted


@dataclass(frozen=True, eq=False)
class HostLaws:
    """The modelled hosts of successive windows, end to end.

    `sent` and `received` are free fits. The other laws have their window's alpha.
    """

    windows: list[Window]
    hosts: Addresses
    active_share: Floats
    is_hidden: NDArray[np.bool_]
    sent: Stable
    received: Stable
    prior: Stable
    inflow: Stable
    load: Stable


def fit_windows(
    settings: ModelSettings,
    shards_by_hop: Mapping[int, Sequence[HostQuantiles]],
    previous: FixedPoint | None,
) -> HostLaws:
    sizes = [sum(len(shard.hosts) for shard in shards) for shards in shards_by_hop.values()]
    spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    chunks = [shard for shards in shards_by_hop.values() for shard in shards]
    hosts = np.concatenate([chunk.hosts for chunk in chunks])
    # The stable sort has only to merge the shards.
    order = join([rows.start + np.argsort(hosts[rows], kind="stable") for rows in spans])
    hosts = hosts[order]
    active_share, of_sent, of_received, of_load = (
        np.concatenate([getattr(chunk, name) for chunk in chunks])[order]
        for name in ("active_share", "sent", "received", "load")
    )

    sent, is_hidden = fit_quantiles(of_sent), within(hosts, settings.hidden)
    pool, is_informative = _AlphaPool(settings, previous), (sent.gamma > 0) & ~is_hidden
    windows = [
        Window(hop, shards[0].bins, pool.update(hop, sent.alpha[rows], is_informative[rows]), rows)
        for (hop, shards), rows in zip(shards_by_hop.items(), spans, strict=True)
    ]
    alpha = np.repeat([window.alpha for window in windows], sizes)
    return HostLaws(
        windows,
        hosts,
        active_share,
        is_hidden,
        sent=sent,
        received=fit_quantiles(of_received),
        prior=with_min_scale(fit_quantiles(of_sent, alpha=alpha)),
        inflow=fit_quantiles(of_received, alpha=alpha),
        load=with_min_scale(fit_quantiles(of_load, alpha=alpha)),
    )


def with_min_scale(law: Stable) -> Stable:
    return Stable(law.alpha, law.beta, np.maximum(law.gamma, MIN_SCALE), law.delta)


class _AlphaPool:
    """Follows the median of the hosts' own alphas from window to window."""

    def __init__(self, settings: ModelSettings, previous: FixedPoint | None) -> None:
        self._windows_per_hop = settings.hop / settings.window
        self._hop = previous.hop if previous else None
        self._alpha = previous.alpha if previous else 2.0

    def update(self, hop: int, alphas: Floats, is_informative: NDArray[np.bool_]) -> float:
        if is_informative.any():
            median, kept = float(np.median(alphas[is_informative])), 0.0
            if self._hop is not None:
                kept = 0.5 ** ((hop - self._hop) * self._windows_per_hop / ALPHA_HALF_LIFE)
            self._alpha = median + kept * (self._alpha - median)
        if len(alphas):  # as with the saved fixed point, a window without hosts leaves no trace
            self._hop = hop
        return self._alpha
