"""Judges a jump in time by the records that follow it: their median must agree."""

import numpy as np
from scipy.ndimage import median_filter

from schemas.arrays import Ints
from transforms.grid import Grid

LOOK_AHEAD = 201
"""So up to 100 records in a row can be wrong together: several full export datagrams."""

NEVER = -(2**62)


class LookAhead:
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

        # A record that the next ones agree with needs no closer look, once the clock runs.
        median_ahead = _median_of_next(ends)
        agreed = np.zeros(len(ends), bool)
        agreed[: len(median_ahead)] = ends[: len(median_ahead)] <= median_ahead + self._tolerance
        first = 0
        while clock == NEVER and first < len(ends):
            verdict = self._verdict(ends, first, None, median_ahead, quorum)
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
            verdict = self._verdict(ends, index, clock, median_ahead, quorum)
            if verdict is None:
                return timely, int(rows[index])
            if verdict:
                timely[rows[index]], clock = True, max(clock, int(ends[index]))
        return timely, len(all_ends)

    def _verdict(
        self, ends: Ints, index: int, clock: int | None, median_ahead: Ints, quorum: int
    ) -> bool | None:
        """Whether to believe one record. None: wait for more records."""
        end, followers = int(ends[index]), len(ends) - index - 1
        if clock is not None and end <= clock + self._tolerance:
            return True
        is_modest = clock is not None and end <= clock + self._grid.window
        if followers < quorum and (quorum == LOOK_AHEAD or not is_modest):
            return None
        is_far = clock is not None and end > clock + self._grid.longest_flow
        if is_far and followers < LOOK_AHEAD // 2:  # a handful of absurd times may agree
            return None if quorum else False
        if followers == 0:
            return is_modest or clock is None
        if index < len(median_ahead):
            median = int(median_ahead[index])
        else:
            # The first record votes too, so that one outlier behind it cannot convict it.
            voters = np.sort(ends[index + (clock is not None) :])
            median = int(voters[len(voters) // 2])
        too_early = clock is None and end < median - self._grid.longest_flow
        return end <= median + self._tolerance and not too_early


def _median_of_next(ends: Ints) -> Ints:
    """For each record that has a full look-ahead, the median end of those records."""
    if len(ends) <= LOOK_AHEAD:
        return ends[:0]
    half = LOOK_AHEAD // 2
    medians: Ints = median_filter(ends, size=LOOK_AHEAD)[half + 1 : len(ends) - half]
    return medians
