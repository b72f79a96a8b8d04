"""All that the report keeps for one metric."""

from typing import Any

import numpy as np

from pipeline.report.hosts import Hosts
from pipeline.report.numbers import brief
from pipeline.report.recent import Recent
from transforms.glimpses.talks import Talks
from transforms.glimpses.traces import PROMISES, Traces
from transforms.grid import Grid


class MetricRecord:
    def __init__(self, grid: Grid, most_traces: int) -> None:
        self.recent, self.hosts = Recent(grid), Hosts(grid, most_traces)
        self.scored_hops = self.age = 0
        self._grid = grid
        self._scored = np.zeros(1 + len(PROMISES), np.int64)
        self._talks: Talks | None = None

    def add_traces(self, traces: Traces) -> None:
        self.recent.add(traces)
        self._scored += traces.scored
        self.scored_hops += traces.scored_hops
        self.age = traces.age

    def add_talks(self, talks: Talks) -> None:
        if talks.entries:  # after the traffic has stopped, the last that was known tells more
            self._talks = talks

    def as_json(self) -> dict[str, Any]:
        scored, *reached = self._scored.tolist()
        return {
            "hosts": self.hosts.as_json(),
            "talks": self._talks and self._talks_as_json(self._talks),
            "scored": scored,
            "promises": list(zip(PROMISES, reached, strict=True)),
        }

    def _talks_as_json(self, talks: Talks) -> dict[str, Any]:
        # Early in a stream, a moving average has had time for only this much of its value.
        filled = 1 - talks.kept_per_hop ** max(self.age, 1)
        return {
            "time": talks.hop * self._grid.hop,
            "entries": talks.entries,
            "columns": {
                "src": talks.src,
                "dst": talks.dst,
                "share": brief(talks.share),
                "count": brief(talks.count / filled),
            },
        }
