"""The latest incidents, and for the newest of them the traffic from before until after."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pipeline.demo.incidents import Planted
from pipeline.report.recent import KEPT_WINDOWS, Recent, Trace, Wanted
from schemas.durations import epoch_millis
from transforms.grid import Grid

_MOST_LISTED = 1_000
_TRACE_WINDOWS = 8  # a window before, and a lasting change is learned within five


@dataclass
class _Incident:
    alert: dict[str, Any]  # its latest record, its `number`, and when it was `opened`
    first_hop: int
    trace: Trace | None = None
    is_traced: bool = False  # to the end


class Incidents:
    def __init__(self, grid: Grid, most_traces: int) -> None:
        self._grid, self._most_traces = grid, most_traces
        self._by_id: dict[str, _Incident] = {}
        self.raised = 0

    @property
    def subjects(self) -> list[str]:
        """Newest first."""
        return list(dict.fromkeys(one.alert["host"] for one in reversed(self._by_id.values())))

    def add(self, alerts: Iterable[dict[str, Any]]) -> None:
        window = self._grid.hops_per_window
        for alert in alerts:
            if known := self._by_id.get(alert["id"]):
                known.alert |= alert
                continue
            start, now = self._hop(alert, "start"), self._hop(alert, "updated")
            first_hop = max(start - window + 1, now - KEPT_WINDOWS * window + 1)
            self.raised += 1
            first = alert | {"opened": alert["updated"], "number": self.raised}
            self._by_id[alert["id"]] = _Incident(first, first_hop)
        for name in list(self._by_id)[:-_MOST_LISTED]:
            del self._by_id[name]

    def follow(self, recent: Mapping[str, Recent], hop: int) -> None:
        """Extend the traces by the hops up to this one."""
        incidents = list(self._by_id.values())
        for one in incidents[: -self._most_traces]:
            one.trace, one.is_traced = None, True
        length = _TRACE_WINDOWS * self._grid.hops_per_window
        for one in (one for one in incidents if not one.is_traced):
            wanted = Wanted(one.alert["host"], one.alert["direction"], one.first_hop)
            (trace,) = recent[one.alert["metric"]].cut([wanted], length)
            one.trace = trace.joined(one.trace) if trace and one.trace else trace or one.trace
            is_over = one.alert["status"] == "resolved" and hop >= self._last_hop(one)
            one.is_traced = is_over or hop >= one.first_hop + length

    def forget(self, before: int) -> None:
        self._by_id = {
            name: one
            for name, one in self._by_id.items()
            if one.alert["status"] == "firing" or epoch_millis(one.alert["end"]) >= before
        }

    def as_json(self, planted: Sequence[Planted]) -> list[dict[str, Any]]:
        times = ("start", "end", "updated", "opened")
        return [
            one.alert
            | {name: epoch_millis(one.alert[name]) for name in times}
            | {
                "trace": one.trace and one.trace.as_json(self._grid, self._last_hop(one)),
                "planted": next((p.name for p in planted if p.caught_by(one.alert)), None),
            }
            for one in self._by_id.values()
        ]

    def _last_hop(self, incident: _Incident) -> int:
        return self._hop(incident.alert, "end") + (self._grid.hops_per_window + 1) // 2

    def _hop(self, alert: Mapping[str, Any], field: str) -> int:
        return epoch_millis(alert[field]) // self._grid.hop
