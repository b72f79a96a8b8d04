"""Flows at the pace at which they happened."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from pipeline.watermarks.look_ahead import LOOK_AHEAD
from schemas.arrays import Ints
from schemas.flows import Flows

_TICK_SECONDS = 0.1
_STRAY_MS = 3_600_000


class Pacer:
    """Releases each flow when it ends, on a clock that runs `speed` times as fast."""

    def __init__(self, speed: float, first_end: int | None = None) -> None:
        """The clock starts at `first_end`, or else with the first flow."""
        self._speed = speed
        self._origin = None if first_end is None else (time.monotonic(), first_end)

    def release(self, flows: Flows) -> Iterator[Flows]:
        if not len(flows):
            return
        ends = _steady(flows.end)
        self._origin = self._origin or (time.monotonic(), int(ends[0]))
        started, first_end = self._origin
        ticks = np.maximum(ends - first_end, 0) / 1000 / self._speed // _TICK_SECONDS
        cuts = np.flatnonzero(np.diff(ticks)) + 1
        for first, last in itertools.pairwise([0, *cuts.tolist(), len(flows)]):
            time.sleep(max(started + ticks[first] * _TICK_SECONDS - time.monotonic(), 0))
            yield flows[first:last]


def _steady(ends: Ints) -> Ints:
    """Sorted ends stay as they are, but a few dated next week or in 1970 stall nothing."""
    usual = median_filter(ends, size=min(LOOK_AHEAD, len(ends)) | 1, mode="mirror")
    return np.maximum.accumulate(np.where(abs(ends - usual) > _STRAY_MS, usual, ends))
