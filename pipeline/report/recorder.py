"""Keeps what the report shows. One thread may record while others ask for the data."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import PurePath
from threading import Lock
from typing import Any, Self

import pyarrow as pa

from pipeline.demo.incidents import Planted
from pipeline.report.incidents import Incidents
from pipeline.report.metric import MetricRecord
from pipeline.report.timeline import Timeline
from pipeline.settings import Settings
from pipeline.summary import Summary
from transforms.alerting.incident import CALM_HOPS
from transforms.alerting.raise_alerts import WATCHING
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

_LIVE_WINDOWS = 12
_MOST_TRACES, _TRACED_BINS = 300, 54_000  # of hosts; a window of many bins gets fewer
_HOSTS_PER_ALERT_TRACE = 3
_REJECTIONS_SHOWN, _ORIGINAL_SHOWN = 10, 200


@dataclass(frozen=True)
class Topic:
    """What a report is about. A live one forgets all but the recent past."""

    title: str
    planted: Sequence[Planted] = ()
    is_live: bool = False

    @classmethod
    def of_files(cls, names: Sequence[str]) -> Self:
        first, *others = (PurePath(name).name for name in names)
        return cls(f"{first} and {len(others):,} more" if others else first)


class Recorder:
    def __init__(self, settings: Settings, summary: Summary, topic: Topic) -> None:
        self._settings, self._summary, self._topic = settings, summary, topic
        self._grid = grid = Grid.of(settings)
        traces = min(
            max(_TRACED_BINS // grid.bins_per_window, _HOSTS_PER_ALERT_TRACE), _MOST_TRACES
        )
        self._horizon = _LIVE_WINDOWS * grid.window if topic.is_live else None
        self._timeline = Timeline(grid.bin, self._horizon)
        self._incidents = Incidents(grid, traces // _HOSTS_PER_ALERT_TRACE)
        self._metrics: dict[str, MetricRecord] = {
            metric: MetricRecord(grid, traces) for metric in settings.metrics
        }
        self._rejections: list[dict[str, str]] = []
        self._totals = summary.as_json()
        self._closed: int | None = None  # the end of the last closed hop, if live
        self._is_resuming = False
        self._first_hop: int | None = None
        self._lock = Lock()
        self._json: str | None = None

    def note_resumed(self) -> None:
        """The job has saved state, so alerts may be open that only their next update will show."""
        with self._lock:
            self._json, self._is_resuming = None, True

    def record(
        self, arrivals: Sequence[Arrivals], outputs: Mapping[str, list[Any]], through: int
    ) -> None:
        """One step: what went into the graph, what came out, and the last hop that it closed."""
        with self._lock:
            self._json, self._totals = None, self._summary.as_json()
            if self._first_hop is None:
                self._first_hop = through
            self._is_resuming &= through - self._first_hop < CALM_HOPS
            for part in arrivals:
                self._timeline.add(part.flows)
            self._take_results(outputs, through)
            self._take_rejections(outputs["rejected"])
            for record in self._metrics.values():
                record.recent.forget_old(through)
            if self._horizon and self._totals["end"] is not None:
                self._closed = min(through * self._grid.hop, self._totals["end"])
                self._forget(self._closed - self._horizon)

    def as_json(self) -> str:
        with self._lock:
            if self._json is None:
                self._json = json.dumps(self._data(), separators=(",", ":"), allow_nan=False)
            return self._json

    def _forget(self, before: int) -> None:
        self._incidents.forget(before)
        for record in self._metrics.values():
            record.hosts.forget(before)

    def _take_results(self, outputs: Mapping[str, list[Any]], through: int) -> None:
        for traces in outputs["traces"]:
            self._metrics[traces.metric].add_traces(traces)
        for talks in outputs["talks"]:
            self._metrics[talks.metric].add_talks(talks)
        self._incidents.add(alert for batch in outputs["alerts"] for alert in batch.to_pylist())
        if outputs["traces"]:
            self._incidents.follow({m: one.recent for m, one in self._metrics.items()}, through)
        posteriors = [batch for batch in outputs["posteriors"] if batch.num_rows]
        for metric, record in self._metrics.items():
            if own := [batch for batch in posteriors if batch["metric"][0].as_py() == metric]:
                laws = pa.Table.from_batches(own)
                record.hosts.add(laws, self._incidents.subjects, record.recent)

    def _take_rejections(self, batches: Sequence[pa.RecordBatch]) -> None:
        for batch in batches:
            for row in batch[-_REJECTIONS_SHOWN:].to_pylist():
                original = row["original"][:_ORIGINAL_SHOWN].decode(errors="replace")
                self._rejections.append(row | {"original": original})
        del self._rejections[:-_REJECTIONS_SHOWN]

    def _data(self) -> dict[str, Any]:
        settings, topic = self._settings, self._topic
        metrics = [metric for metric in self._metrics if self._totals[metric]]
        return {
            "title": topic.title,
            "isLive": topic.is_live,
            "resumesWithin": CALM_HOPS * self._grid.hop if self._is_resuming else None,
            "grid": asdict(self._grid),
            "zone": settings.timezone,
            "minActive": settings.min_active,
            "totals": self._totals,
            "timeline": self._timeline.as_json(self._closed),
            "planted": [
                {"name": one.name, "start": one.start, "end": one.end} for one in topic.planted
            ],
            "alerts": self._incidents.as_json(topic.planted),
            "budget": self._budget(),
            "metrics": {m: self._metrics[m].as_json() for m in metrics or self._metrics},
            "rejections": self._rejections,
        }

    def _budget(self) -> dict[str, Any]:
        """Lengths of time leave out gaps in the input."""
        grid, records = self._grid, self._metrics.values()
        learning = grid.hops_per_window + math.ceil(WATCHING * grid.hops_per_window)
        beyond = max(record.age for record in records) - learning
        watched = min(max(record.scored_hops for record in records), max(beyond, 0))
        return {
            "perDay": self._settings.false_alarms,
            "raised": self._incidents.raised,
            "learning": learning * grid.hop,
            "watched": watched * grid.hop,  # in which this job could have raised an alert
        }
