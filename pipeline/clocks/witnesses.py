"""Judges a jump in time by the records that follow it: their median must agree."""

import numpy as np
from scipy.ndimage import median_filter

from schemas.arrays import Ints
from transforms.grid import Grid

WITNESSES = 201
"""So up to 100 records in a row can be wrong together: several full export datagrams."""

NEVER = -(2**62)


class Witnesses:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._tolerance = grid, grid.lateness + grid.hop

    def find_timely(
        self, all_ends: Ints, rows: Ints, time: int | None, quorum: int
    ) -> tuple[np.ndarray, int]:
        """Which of `rows` are no false jump, and how many records could be judged."""
        ends, timely = all_ends[rows], np.zeros(len(all_ends), bool)
        clock = NEVER if time is None else time
        before = np.maximum.accumulate(np.append(clock, ends[:-1]))
        if not (ends > before + self._tolerance).any():
            timely[rows] = True
            return timely, len(all_ends)

        # A record that its witnesses agree with needs no closer look, once the clock runs.
        witnessed = _median_of_next(ends)
        agreed = np.zeros(len(ends), bool)
        agreed[: len(witnessed)] = ends[: len(witnessed)] <= witnessed + self._tolerance
        first = 0
        while clock == NEVER and first < len(ends):
            verdict = self._verdict(ends, first, None, witnessed, quorum)
            if verdict is None:
                return timely, int(rows[first])
            timely[rows[first]] = verdict
            clock = int(ends[first]) if verdict else NEVER
            first += 1
        agreed[:first] = False
        timely[rows[agreed]] = True
        agreed_clock = np.maximum.accumulate(np.where(agreed, ends, NEVER))
        for index in (first + np.flatnonzero(~agreed[first:])).tolist():
            clock = max(clock, int(agreed_clock[index]))
            verdict = self._verdict(ends, index, clock, witnessed, quorum)
            if verdict is None:
                return timely, int(rows[index])
            if verdict:
                timely[rows[index]], clock = True, max(clock, int(ends[index]))
        return timely, len(all_ends)

    def _verdict(
        self, ends: Ints, index: int, clock: int | None, witnessed: Ints, quorum: int
    ) -> bool | None:
        """Whether to believe one record. None: wait for more witnesses."""
        end, witnesses = int(ends[index]), len(ends) - index - 1
        if clock is not None and end <= clock + self._tolerance:
            return True
        is_modest = clock is not None and end <= clock + self._grid.window
        if witnesses < quorum and (quorum == WITNESSES or not is_modest):
            return None
        is_far = clock is not None and end > clock + self._grid.longest_flow
        if is_far and witnesses < WITNESSES // 2:  # a handful of absurd times may agree
            return None if quorum else False
        if witnesses == 0:
            return is_modest or clock is None
        if index < len(witnessed):
            median = int(witnessed[index])
        else:
            # The first record votes too, so that one outlier behind it cannot convict it.
            voters = np.sort(ends[index + (clock is not None) :])
            median = int(voters[len(voters) // 2])
        too_early = clock is None and end < median - self._grid.longest_flow
        return end <= median + self._tolerance and not too_early


def _median_of_next(ends: Ints) -> Ints:
    """For each record that has all its witnesses, their median."""
    if len(ends) <= WITNESSES:
        return ends[:0]
    half = WITNESSES // 2
    medians: Ints = median_filter(ends, size=WITNESSES)[half + 1 : len(ends) - half]
    return medians
