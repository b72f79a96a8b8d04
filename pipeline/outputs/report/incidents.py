"""The latest incidents, and for the newest of them the signal that fired, hop by hop."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pipeline.demo.incidents import Planted
from pipeline.outputs.report.numbers import brief
from transforms.detection.signal_trace import SignalTrace
from transforms.detection.signals import RECORDS, test_named
from transforms.grid import Grid

_MOST_LISTED, _MOST_TRACED = 1_000, 100
_MOST_HOPS = 300  # of a trace

Alert = dict[str, Any]
"""Its latest record with times in milliseconds, its `number`, and its `trace`."""


class Incidents:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._by_id: dict[str, Alert] = {}
        self.raised = 0  # by this job

    @property
    def subjects(self) -> list[str]:
        """Newest first."""
        return list(dict.fromkeys(one["host"] for one in reversed(self._by_id.values())))

    def restore(self, saved: Mapping[str, bytes]) -> None:
        alerts = sorted(map(json.loads, saved.values()), key=lambda alert: alert["number"])
        self._by_id = {alert["id"]: alert for alert in alerts}

    def saved(self) -> dict[str, bytes]:
        return {name: json.dumps(alert).encode() for name, alert in self._by_id.items()}

    def add(self, alerts: Iterable[Alert], traces: Iterable[SignalTrace]) -> None:
        for alert in alerts:
            if alert["id"] not in self._by_id:
                self.raised += 1
                number = 1 + next((one["number"] for one in reversed(self._by_id.values())), 0)
                self._by_id[alert["id"]] = {"number": number, "trace": None}
            self._by_id[alert["id"]] |= alert
        for trace in traces:
            if alert := self._by_id.get(trace.alert, {}):
                alert["trace"] = _extended(alert["trace"], trace)
        names = list(self._by_id)
        for name in names[:-_MOST_TRACED]:
            self._by_id[name]["trace"] = None
        for name in names[:-_MOST_LISTED]:
            del self._by_id[name]

    def forget(self, before: int) -> None:
        self._by_id = {
            name: alert
            for name, alert in self._by_id.items()
            if alert["status"] == "firing" or alert["end"] >= before
        }

    def as_json(self, planted: Sequence[Planted]) -> list[Alert]:
        return [
            alert
            | _units(alert)
            | {"planted": next((one.name for one in planted if one.caught_by(alert)), None)}
            for alert in self._by_id.values()
        ]


def _extended(known: dict[str, Any] | None, trace: SignalTrace) -> dict[str, Any]:
    first = trace.last_hop + 1 - len(trace.amounts)
    known = known or {"firstHop": first, "amounts": [], "totals": []}
    kept = min(max(first - known["firstHop"], 0), _MOST_HOPS)
    columns = {
        name: ((known[name] + [None] * kept)[:kept] + brief(new))[:_MOST_HOPS]
        for name, new in (("amounts", trace.amounts), ("totals", trace.totals))
    }
    return {"firstHop": known["firstHop"], "threshold": trace.threshold} | columns


def _units(alert: Alert) -> dict[str, str]:
    if alert["signal"] == RECORDS:
        return {}
    signal = test_named(alert["signal"], 1).signal
    return {"signalMetric": signal.metric, "signalUnit": signal.unit}
