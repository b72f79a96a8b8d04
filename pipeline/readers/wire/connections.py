"""Counts traffic once, where an exporter reports a connection again and again."""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.wire.counters import Counting
from pipeline.readers.wire.recent import Recent
from pipeline.readers.wire.records import Ints
from schemas.flows import ABSENT, Flows

MAX_CONNECTIONS = 32_768


class Connections:
    """The last report of each connection whose reports can overlap."""

    def __init__(self) -> None:
        self.reports: Recent[str, list[int]] = Recent(MAX_CONNECTIONS)

    def discount(
        self, flows: Flows, counts: Ints, counting: Ints, began: Ints
    ) -> NDArray[np.bool_]:
        """Takes off, in place, what was reported before. Returns which records are not repeats."""
        is_news = np.ones(len(flows), bool)
        rows = np.flatnonzero((counting != Counting.DELTAS) & (began != ABSENT))
        reports = np.column_stack([flows.end[rows], counts[rows]]).tolist()
        names = _names(flows[rows], began[rows])
        for row, name, report in zip(rows.tolist(), names, reports, strict=True):
            before = self.reports.use(name)
            self.reports.put(name, report)
            if before == report:
                is_news[row] = False
            elif before and counting[row] == Counting.TOTALS and (counts[row] >= before[1:]).all():
                counts[row] -= np.maximum(before[1:], 0)
                flows.start[row] = min(before[0], report[0])
        return is_news


def _names(flows: Flows, began: Ints) -> list[str]:
    columns = (flows.exporter, flows.src, flows.dst, flows.protocol, flows.src_port, flows.dst_port)
    keys = np.hstack([column[:, None].view(np.uint8) for column in (*columns, began)])
    return [blake2b(key.tobytes(), digest_size=8).hexdigest() for key in keys]
