"""Baselines that are held as they were, so that an attack is not its own excuse.

A series' peaks rise with its first large bin, which suits the bursts of real traffic. After
something that the whole network all but never does, bins of about that size are measured against
the earlier baseline for a window. Then the hold lapses, and a lasting change is learned.
"""

import json
from dataclasses import astuple, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from schemas.addresses import from_text, text_at
from schemas.state.chunks import Comparisons

_MAX_HOLDS = 1_000
_SIMILAR = 0.25  # of the count that began the hold
_SCALE_AT_MOST = 30  # gammas above delta, in case the peaks had already risen


@dataclass(frozen=True)
class _Hold:
    host: str
    direction: int
    until: int  # a hop
    above: float
    scale: float
    standing: int
    delta: float
    gamma: float


class Holds:
    def __init__(self, saved: bytes) -> None:
        self._holds = [_Hold(*fields) for fields in json.loads(saved)]

    def saved(self) -> bytes:
        return json.dumps([astuple(hold) for hold in self._holds]).encode()

    def apply(self, hop: int, found: Comparisons) -> tuple[Comparisons, NDArray[np.bool_]]:
        """`found`, which is sorted by host, with held baselines in; and which rows got one."""
        self._holds = [hold for hold in self._holds if hold.until > hop]
        is_held = np.zeros(len(found.host), bool)
        if not self._holds:
            return found, is_held
        names = ("scale", "standing", "delta", "gamma")
        found = replace(found, **{name: getattr(found, name).copy() for name in names})
        hosts = from_text(hold.host for hold in self._holds)
        spans = zip(
            *(np.searchsorted(found.host, hosts, side) for side in ("left", "right")), strict=True
        )
        for hold, (first, last) in zip(self._holds, spans, strict=True):
            for row in first + np.flatnonzero(found.direction[first:last] == hold.direction):
                similar = found.count[row] >= hold.above
                found.scale[row, similar], found.standing[row, similar] = hold.scale, hold.standing
                if similar.any():
                    found.delta[row], found.gamma[row], is_held[row] = hold.delta, hold.gamma, True
        return found, is_held

    def begin(self, found: Comparisons, row: int, size: float, until: int) -> None:
        host, direction = text_at(found.host, row), int(found.direction[row])
        others = [hold for hold in self._holds if (hold.host, hold.direction) != (host, direction)]
        if len(others) < _MAX_HOLDS:
            delta, gamma = float(found.delta[row]), float(found.gamma[row])
            scale = min(float(found.scale[row, 0]), delta + _SCALE_AT_MOST * gamma)
            baseline = (scale, int(found.standing[row, 0]), delta, gamma)
            self._holds = [*others, _Hold(host, direction, until, _SIMILAR * size, *baseline)]
