"""Counts traffic once, and in its own time, where a connection is reported again and again."""

from dataclasses import replace
from hashlib import blake2b

import numpy as np

from pipeline.inputs.readers.recent import Recent
from pipeline.inputs.readers.records import Counting, Records
from schemas.flows import ABSENT

_LONGEST_UPDATE_MS = 3_600_000  # no firewall reports more rarely
_USUAL_UPDATE_MS = 300_000


class Connections:
    def __init__(self, limit: int) -> None:
        # For each: the end of its last record, and then the four counts of all its records.
        self.reports: Recent[str, list[int]] = Recent(limit)
        self.since: int | None = None  # the end of the first update that was seen

    def discount(self, records: Records) -> Records:
        """Without what was reported before."""
        if not len(rows := np.flatnonzero(records.detail("counting"))):
            return records
        counts, starts = records.counts(), records.flows.start.copy()
        is_news, some = np.ones(len(records), bool), records[rows]
        kinds, ends = some.detail("counting").tolist(), some.flows.end.tolist()
        stated = np.maximum(counts[rows], 0).tolist()
        for row, name, kind, end, own in zip(rows, _names(some), kinds, ends, stated, strict=True):
            news = self._news(name, Counting(kind), int(starts[row]), end, own)
            if news is None:
                is_news[row] = False
            else:
                starts[row], counts[row] = news[0], np.where(counts[row] == ABSENT, ABSENT, news[1])
        timed = replace(records, flows=replace(records.flows, start=starts))
        return timed.with_counts(counts)[is_news]

    def _news(
        self, name: str, kind: Counting, start: int, end: int, counts: list[int]
    ) -> tuple[int, list[int]] | None:
        """The start and the counts of what a record adds, if anything."""
        last_end, *so_far = self.reports.use(name) or (None, 0, 0, 0, 0)
        so_far = [max(count, 0) for count in so_far]
        if kind == Counting.BEGIN:
            self.reports.put(name, [end, 0, 0, 0, 0])
            return None
        if kind in (Counting.UPDATE, Counting.UNMARKED):
            if counts == so_far and (kind == Counting.UNMARKED or end == last_end):
                return None
            self.reports.put(name, [end, *map(sum, zip(so_far, counts, strict=True))])
            return (
                self._update_start(start, end, last_end) if kind == Counting.UPDATE else start
            ), counts
        increase = [now - before for now, before in zip(counts, so_far, strict=True)]
        # A teardown comes with its last update, and files may be read out of order.
        if (
            last_end is not None
            and end <= last_end
            and (kind == Counting.TEARDOWN or max(increase) <= 0)
        ):
            return None
        self.reports.put(name, [end, *([0] * 4 if kind == Counting.LAST_TOTAL else counts)])
        if last_end is None or min(increase) < 0 or not any(so_far):  # a new connection
            return start, counts
        return (min(last_end, end), increase) if any(increase) else None

    def _update_start(self, start: int, end: int, last_end: int | None) -> int:
        self.since = end if self.since is None else self.since
        if last_end is None:  # if it began before the input did, earlier updates were missed
            return min(max(start, min(self.since, end) - _USUAL_UPDATE_MS), end)
        return min(max(last_end, end - _LONGEST_UPDATE_MS), end)


def _names(records: Records) -> list[str]:
    flows = records.flows
    columns = (flows.exporter, flows.src, flows.dst, flows.protocol, flows.src_port, flows.dst_port)
    parts = [column[:, None].view(np.uint8) for column in (*columns, records.detail("connection"))]
    return [blake2b(key.tobytes(), digest_size=8).hexdigest() for key in np.hstack(parts)]
