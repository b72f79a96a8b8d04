"""The latest law of one metric's foremost hosts, and for some of them the bins behind it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.outputs.report.numbers import brief
from pipeline.outputs.report.recent import Recent, Trace
from pipeline.outputs.report.tails import tails, typical_and_rare
from schemas.arrays import Floats, Ints
from schemas.tables import arrow_schema
from transforms.grid import Grid

_MOST_LISTED = 2_000

_UNLISTED = ("window_start", "metric", "bin_ms")


class Hosts:
    def __init__(self, grid: Grid, most_traces: int) -> None:
        self._grid, self._most_traces = grid, most_traces
        self._laws = arrow_schema("posterior").empty_table()  # foremost first
        self._traces: dict[str, Trace | None] = {}
        self._is_cut = False

    def add(self, posteriors: pa.Table, alerted: Sequence[str], recent: Recent) -> None:
        """`posteriors` is in order of time."""
        laws = _latest(pa.concat_tables([self._laws, posteriors]))
        level = np.maximum(laws["delta"].to_numpy(), 0) + laws["gamma"].to_numpy()
        is_alerted = pc.is_in(laws["host"], pa.array(alerted, pa.string()))
        is_first = pc.or_(is_alerted, laws["members"].is_valid()).to_numpy()
        self._laws = laws.take(np.lexsort((-level, ~is_first))[:_MOST_LISTED])
        self._is_cut |= laws.num_rows > _MOST_LISTED
        self._cut_traces(_ends(posteriors)[0], recent)

    def forget(self, before: int) -> None:
        self._laws = self._laws.filter(_ends(self._laws) >= before)

    def as_json(self) -> dict[str, Any]:
        laws = self._laws.drop_columns(list(_UNLISTED))
        columns = {
            name: brief(column) if pa.types.is_floating(column.type) else column.to_pylist()
            for name, column in zip(laws.column_names, laws.columns, strict=True)
            if name != "window_end"
        }
        typical, rare = brief(typical_and_rare(laws))
        columns |= {"window_end": _ends(laws).tolist(), "typical": typical, "rare": rare}
        return {"columns": columns, "isCut": self._is_cut, "details": self._details()}

    def _cut_traces(self, fresh_from: int, recent: Recent) -> None:
        """What each host sent in the window of its law. Earlier laws keep their traces."""
        grid, top = self._grid, self._laws.slice(0, self._most_traces)
        ends = dict(zip(top["host"].to_pylist(), _ends(top).tolist(), strict=True))
        fresh = {
            host: end // grid.hop
            for (host, end), members in zip(ends.items(), top["members"].to_pylist(), strict=True)
            if end >= fresh_from and members is None
        }
        self._traces = {host: self._traces.get(host) for host in ends} | recent.cut(fresh)

    def _details(self) -> list[dict[str, Any] | None]:
        """For the first rows of the laws."""
        top = self._laws.slice(0, self._most_traces)
        traces = [self._traces.get(host) for host in top["host"].to_pylist()]
        curves = tails(top, [self._sample(trace) for trace in traces])
        return [
            {"trace": trace.as_json(self._grid), "tail": tail} if trace else None
            for trace, tail in zip(traces, curves, strict=True)
        ]

    def _sample(self, trace: Trace | None) -> Floats:
        """The window's counts, unless some were left out: the rest would not be a fair sample."""
        if trace is None or trace.is_partial:
            return np.empty(0)
        counts: Floats = trace.count.ravel()[-self._grid.bins_per_window :].astype(np.float64)
        return counts[~np.isnan(counts)]


def _latest(laws: pa.Table) -> pa.Table:
    """Each host's last row."""
    hosts = laws["host"].combine_chunks().dictionary_encode()
    last = np.zeros(len(hosts.dictionary), np.int64)
    np.maximum.at(last, hosts.indices.to_numpy(), np.arange(laws.num_rows))
    return laws.take(last)


def _ends(laws: pa.Table) -> Ints:
    return np.asarray(laws["window_end"].cast(pa.int64()))
