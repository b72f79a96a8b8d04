"""From the forecasts to each modelled host's laws, and the alpha that they share."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcm_kernel import Stable
from lcm_kernel.fitting.quantile_fit import fit_quantiles
from lcm_kernel.forecasting.stable_law import StandardLaws, tail_alpha
from schemas.addresses import Addresses
from schemas.arrays import Floats
from schemas.prefixes import within
from schemas.settings import ModelSettings
from schemas.state.chunks import FixedPoint, ModelledHosts

ALPHA_HALF_LIFE = 0.5
"""In windows: how slowly the shared alpha follows the hosts' median."""

MIN_SCALE = 0.1
"""A sender whose forecast is nearly all silence still gets a proper law."""


class Window(NamedTuple):
    hop: int
    bins: int
    alpha: float
    rows: slice  # of its hosts, which are sorted


@dataclass(frozen=True, eq=False)
class HostLaws:
    """The modelled hosts of successive windows, end to end.

    `sent` and `received` are free fits to the window's bins. The other laws are forecasts of the
    next hop, and have their window's alpha.
    """

    windows: list[Window]
    hosts: Addresses
    active_share: Floats
    is_hidden: NDArray[np.bool_]
    sent: Stable
    received: Stable
    standard: StandardLaws
    prior: Stable
    inflow: Stable
    load: Stable


def fit_windows(
    settings: ModelSettings, fits: Mapping[int, ModelledHosts], previous: FixedPoint | None
) -> HostLaws:
    sizes = [len(one.hosts) for one in fits.values()]
    spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    hosts, active_share, of_sent, of_received, will_send, will_receive = (
        np.concatenate([getattr(one, name) for one in fits.values()])
        for name in ("hosts", "active_share", "sent", "received", "will_send", "will_receive")
    )

    shared, is_hidden = _SharedAlpha(settings, previous), within(hosts, settings.hidden)
    own_alpha = tail_alpha(will_send)
    is_informative = ~np.isnan(own_alpha) & ~is_hidden
    windows = [
        Window(hop, one.bins, shared.update(hop, own_alpha[rows], is_informative[rows]), rows)
        for (hop, one), rows in zip(fits.items(), spans, strict=True)
    ]
    standard = StandardLaws.of(np.repeat([window.alpha for window in windows], sizes))
    prior, inflow = standard.fitted(will_send, MIN_SCALE), standard.fitted(will_receive)
    return HostLaws(
        windows,
        hosts,
        active_share,
        is_hidden,
        sent=fit_quantiles(of_sent),
        received=fit_quantiles(of_received),
        standard=standard,
        prior=prior,
        inflow=inflow,
        load=prior + inflow,
    )


def with_min_scale(law: Stable) -> Stable:
    return Stable(law.alpha, law.beta, np.maximum(law.gamma, MIN_SCALE), law.delta)


class _SharedAlpha:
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
