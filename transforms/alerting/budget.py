"""How often the whole network shows evidence of a given strength, and so what is worth an alert.

Thresholds are not derived from the scores' probabilities, since real bins are far from
independent. Past episodes are counted by strength. Until the budget has allowed for ten of them,
the rate is extrapolated exponentially, through the fortieth and the tenth strongest. Those are
ranks, so a few real attacks hardly move the threshold, while frequent alerts do.
"""

import math
from typing import Any

import numpy as np

_DAY = 86_400_000
_HALF_LIFE_DAYS = 14
_STEP = 0.02
_EDGES = np.arange(0, 20, _STEP)
_ANCHOR_RANK, _SLOPE_RANKS = 10, 4


class Episodes:
    """Strength is a logarithm, from 0 up. Each `e_folding` of it makes episodes e times rarer."""

    def __init__(
        self, per_day: float, least_e_folding: float, saved: dict[str, Any] | None
    ) -> None:
        self._per_day, self._least_e_folding = per_day, least_e_folding
        self._counts, self._days = np.zeros(len(_EDGES)), 0.0
        if saved:
            self._counts[saved["steps"]], self._days = saved["counts"], saved["days"]
        self._ended: list[float] = []
        self._fit()

    def saved(self) -> dict[str, Any]:
        steps = np.flatnonzero(self._counts)
        return {"steps": steps.tolist(), "counts": self._counts[steps].tolist(), "days": self._days}

    def per_day(self, strength: float) -> float:
        """For a strength at or above the threshold."""
        return self._per_day * math.exp((self.threshold - strength) / self._e_folding)

    def add(self, strength: float) -> None:
        self._ended.append(strength)

    def pass_time(self, milliseconds: int) -> None:
        """What was added takes effect only now, so its order does not matter."""
        kept = 0.5 ** (milliseconds / _DAY / _HALF_LIFE_DAYS)
        steps = np.minimum(np.array(self._ended) / _STEP, len(_EDGES) - 1).astype(np.intp)
        self._counts = kept * self._counts + np.bincount(steps, minlength=len(_EDGES))
        self._days, self._ended = kept * self._days + milliseconds / _DAY, []
        self._fit()

    def _fit(self) -> None:
        allowed = self._per_day * max(self._days, 1e-6)
        rank = max(allowed, _ANCHOR_RANK)
        reached = np.cumsum(self._counts[::-1])
        anchor, lower = np.interp([rank, _SLOPE_RANKS * rank], reached, _EDGES[::-1] + _STEP)
        self._e_folding = max((anchor - lower) / math.log(_SLOPE_RANKS), self._least_e_folding)
        self.threshold = float(anchor + self._e_folding * math.log(rank / allowed))
