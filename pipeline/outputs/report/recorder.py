"""Keeps what the report shows. One thread may record while others ask for the data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import PurePath
from threading import Lock
from typing import Any, Self

import pyarrow as pa

from pipeline.demo.incidents import Planted
from pipeline.monitoring.summary import Summary
from pipeline.outputs.report.incidents import Incidents
from pipeline.outputs.report.metric import MetricRecord
from pipeline.outputs.report.timeline import Timeline
from pipeline.settings.components import AnalysisSettings
from schemas.metrics import METRICS
from schemas.tables import plain_records
from transforms.detection.excess import LEARNING, least_learning_hops
from transforms.detection.incident import CALM_HOPS
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

_LIVE_WINDOWS = 12
_MOST_TRACES, _TRACED_BINS = 300, 54_000  # of hosts; a window of many bins gets fewer
_REJECTIONS_SHOWN, _ORIGINAL_SHOWN = 10, 200


@dataclass(frozen=True)
class Source:
    """What a report is about. A live one forgets all but the recent past."""

    title: str
    planted: Sequence[Planted] = ()
    is_live: bool = False

    @classmethod
    def of_files(cls, names: Sequence[str]) -> Self:
        first, *others = (PurePath(name).name for name in names)
        return cls(f"{first} and {len(others):,} more" if others else first)


class Recorder:
    def __init__(self, settings: AnalysisSettings, summary: Summary, source: Source) -> None:
        self._settings, self._summary, self._source = settings, summary, source
        self._grid = grid = Grid.of(settings)
        traces = min(max(_TRACED_BINS // grid.bins_per_window, 1), _MOST_TRACES)
        self._horizon = _LIVE_WINDOWS * grid.window if source.is_live else None
        self._timeline = Timeline(grid.bin, settings.metrics, self._horizon)
        self._incidents = Incidents(grid)
        self._metrics: dict[str, MetricRecord] = {
            metric: MetricRecord(grid, traces) for metric in settings.metrics
        }
        self._rejections: list[dict[str, str]] = []
        self._totals = summary.as_json()
        self._closed: int | None = None  # the end of the last closed hop, if live
        self._is_resuming = False
        self._watched_hops = 0
        self._first_hop: int | None = None
        self._lock = Lock()
        self._json: str | None = None

    def resume(self, notes: Mapping[str, bytes]) -> None:
        """From saved state. Without notes, alerts may be open that only their next update shows."""
        with self._lock:
            self._json, self._is_resuming = None, not notes
            self._incidents.restore({name: data for name, data in notes.items() if data})

    def notes(self) -> dict[str, bytes]:
        """What a live page needs after a restart. The empty note says that there are no others."""
        with self._lock:
            return {} if self._is_resuming else {"": b""} | self._incidents.saved()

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
        alerts = (alert for batch in outputs["alerts"] for alert in plain_records(batch))
        self._incidents.add(alerts, outputs["signal-traces"])
        for edges in outputs["top-edges"]:
            self._metrics[edges.metric].add_top_edges(edges)
        posteriors = [batch for batch in outputs["posteriors"] if batch.num_rows]
        watched: set[int] = set()
        for metric, record in self._metrics.items():
            laws = [batch for batch in posteriors if batch["metric"][0].as_py() == metric]
            samples = [one for one in outputs["samples"] if one.metric == metric]
            record.add(laws, samples, self._incidents.subjects, through)
            for one in samples:
                learned = one.hops[-1] - (one.age - LEARNING) * self._grid.hops_per_window
                watched.update(one.hops[one.hops > learned].tolist())
        self._watched_hops += len(watched)

    def _take_rejections(self, batches: Sequence[pa.RecordBatch]) -> None:
        for batch in batches:
            for row in batch[-_REJECTIONS_SHOWN:].to_pylist():
                original = row["original"][:_ORIGINAL_SHOWN].decode(errors="replace")
                self._rejections.append(row | {"original": original})
        del self._rejections[:-_REJECTIONS_SHOWN]

    def _data(self) -> dict[str, Any]:
        settings, source = self._settings, self._source
        metrics = [metric for metric in self._metrics if self._totals[metric]]
        return {
            "title": source.title,
            "isLive": source.is_live,
            "resumesWithin": CALM_HOPS * self._grid.hop if self._is_resuming else None,
            "grid": asdict(self._grid),
            "units": {name: asdict(METRICS[name]) for name in METRICS},
            "zone": settings.timezone,
            "minActive": settings.min_active,
            "totals": self._totals,
            "timeline": self._timeline.as_json(self._closed),
            "planted": [
                {"name": one.name, "start": one.start, "end": one.end} for one in source.planted
            ],
            "alerts": self._incidents.as_json(source.planted),
            "budget": self._budget(),
            "metrics": {m: self._metrics[m].as_json() for m in metrics or self._metrics},
            "rejections": self._rejections,
        }

    def _budget(self) -> dict[str, Any]:
        """Lengths of time leave out gaps in the input."""
        grid = self._grid
        return {
            "perDay": self._settings.false_alarms,
            "raised": self._incidents.raised,
            "learning": least_learning_hops(grid) * grid.hop,
            "watched": self._watched_hops
            * grid.hop,  # in which this job could have raised an alert
        }
