"""Judges a jump in one exporter's times by what the other exporters report next.

Many records can agree on a wrong time, if one device with a wrong clock sent them all. So each
exporter has one vote, however much it sends.
"""

import numpy as np
import pyarrow as pa

from schemas.addresses import Addresses
from schemas.arrays import Ints
from transforms.grid import Grid

MAX_HELD = 50_000  # records that wait for the other exporters to speak
_MAX_EXPORTERS = 10_000


class Exporters:
    def __init__(self, grid: Grid, latest: dict[bytes, int]) -> None:
        """`latest` has the last believed end of each exporter that was heard within a window."""
        self._window, self._tolerance = grid.window, grid.lateness + grid.hop
        self.latest = latest

    def note(self, exporters: Addresses, ends: Ints, clock: int) -> None:
        for exporter, end in _latest_of_each(exporters, ends).items():
            self.latest[exporter] = max(end, self.latest.get(exporter, end))
        oldest = clock - self._window
        recent = sorted((end, key) for key, end in self.latest.items() if end >= oldest)
        self.latest = {key: end for end, key in recent[-_MAX_EXPORTERS:]}

    def is_only(self, exporters: Addresses) -> bool:
        """Whether these records are all from one exporter, and no other was heard lately."""
        return not self.has_others(exporters[0]) and bool((exporters == exporters[0]).all())

    def has_others(self, exporter: bytes) -> bool:
        return bool(self.latest.keys() - {bytes(exporter)})

    def hearing(self, exporters: Addresses, ends: Ints, look_ahead: int) -> int | None:
        """How many of these records settle the jump that the first makes. None: more than these."""
        if not self.has_others(exporters[0]):
            return look_ahead + 1 if len(ends) > look_ahead else None
        for size in (8 * look_ahead, MAX_HELD):  # the short look nearly always does
            is_other = exporters[:size] != exporters[0]
            heard = np.cumsum(is_other)
            elapsed = np.where(is_other, 0, ends[:size] - ends[0])  # by the suspect's own clock
            patience = np.where(heard > 0, self._tolerance, self._window)
            if (is_over := (heard >= look_ahead) | (elapsed > patience)).any():
                return int(is_over.argmax()) + 1
        return MAX_HELD if len(ends) >= MAX_HELD else None

    def outvoted(
        self, exporters: Addresses, ends: Ints, clock: int | None, *, wins_a_tie: bool
    ) -> np.ndarray:
        """Which of a hearing's records to reject: none, unless the first one's jump is false."""
        others = _latest_of_each(exporters, ends)
        del others[bytes(exporters[0])]
        # An exporter that always trails the clock is not held to more now.
        now = 0 if clock is None else clock
        reached = {key: end + now - self.latest.get(key, now) for key, end in others.items()}
        against = [key for key, end in reached.items() if end < ends[0] - self._tolerance]
        majority = len(against) - (1 + len(others) - len(against))
        is_tie_lost = not wins_a_tie or any(key in self.latest for key in against)
        if majority < 0 or (majority == 0 and not is_tie_lost):
            return np.zeros(len(ends), bool)
        limit = max(reached[key] for key in against) + self._tolerance
        is_wrong: np.ndarray = (exporters == exporters[0]) & (ends > limit)
        return is_wrong


def _latest_of_each(exporters: Addresses, ends: Ints) -> dict[bytes, int]:
    if not len(ends):
        return {}
    if (exporters == exporters[0]).all():
        return {bytes(exporters[0]): int(ends.max())}
    table = pa.table({"exporter": pa.array(exporters, pa.binary(16)), "end": ends})
    found = table.group_by("exporter", use_threads=False).aggregate([("end", "max")]).to_pydict()
    pairs = zip(found["exporter"], found["end_max"], strict=True)
    return {exporter.rstrip(b"\0"): end for exporter, end in pairs}  # as NumPy spells them
