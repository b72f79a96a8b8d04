"""Running totals of a job: what was read, where it went, and what came out."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.reading import Rejection
from pipeline.settings.components import AnalysisSettings
from schemas.durations import format_duration
from schemas.flows import Flows
from schemas.metrics import DEFAULT_METRICS
from schemas.prefixes import within
from schemas.tables import plain_records
from transforms.grid import Grid
from transforms.runtime.ports import Tally
from transforms.windowing.spreading import Arrivals

log = logging.getLogger(__name__)

_TOO_LATE_SHARE = 0.1
_TOO_MANY_BINS = 10
_UNUSUAL_SHARE = 0.01
_INCIDENTS_KEPT = 1_000
_FAIR_SAMPLE = 1_000  # records


class Summary:
    def __init__(self, settings: AnalysisSettings, *, is_endless: bool = False) -> None:
        """An endless job counts only the last window's hosts, as all that it ever saw are many."""
        self._is_endless = is_endless
        self.last_windows: dict[str, dict[str, Any]] = {}
        self._grid, self._metrics = Grid.of(settings), settings.metrics
        self.counted = tuple(dict.fromkeys([*DEFAULT_METRICS, *settings.metrics]))
        self.counts: Counter[str] = Counter()
        self.held = 0
        self.incidents: dict[str, dict[str, Any]] = {}  # the latest record of each, by id
        self.first_time: int | None = None
        self.last_time: int | None = None
        self._hosts: set[str] = set()
        self._advised: set[str] = set()
        self._unmatched_local = settings.local  # emptied by the first record that it matches
        self._usual_duration = self._usual_delay = 0

    def count_read(self, flows: Flows) -> None:
        if any(within(side, self._unmatched_local).any() for side in (flows.src, flows.dst)):
            self._unmatched_local = ()
        self.counts["records"] += len(flows)
        self.counts.update({metric: flows.total(metric) for metric in self.counted})

    def count_outliers(self, flows: Flows) -> None:
        self.counts.update({f"rejected_{metric}": flows.total(metric) for metric in self.counted})

    def count_rejections(self, rejections: Sequence[Rejection]) -> None:
        self.counts["rejected"] += len(rejections)
        for rejection in rejections:
            log.warning("%s: %s", rejection.place, rejection.cause)

    def count_arrivals(self, arrivals: Arrivals) -> None:
        flows = arrivals.flows
        self.counts["accepted"] += len(flows)
        first, last = int(flows.start.min()), int(flows.end.max())
        self.first_time = min(first, first if self.first_time is None else self.first_time)
        self.last_time = max(last, self.last_time or 0)
        durations = flows.end - flows.start
        is_long = durations > _TOO_MANY_BINS * self._grid.bin
        self.counts["long_records"] += int(is_long.sum())
        if is_long.any():
            self._usual_duration = int(np.median(durations[is_long]))
        delays = arrivals.clock - flows.start
        if np.count_nonzero(delays > self._usual_delay) > _UNUSUAL_SHARE * len(delays):
            self._usual_delay = max(self._usual_delay, int(np.quantile(delays, 1 - _UNUSUAL_SHARE)))

    def count_tallies(self, tallies: Iterable[Tally]) -> None:
        for name, count in tallies:
            self.counts[name] += count

    def count_results(self, stream: str, records: pa.Table) -> None:
        if stream == "alerts":
            self._count_incidents([a for b in records.to_batches() for a in plain_records(b)])
        elif stream != "rejected":  # those are counted as they are read
            self.counts[stream] += records.num_rows
        if stream == "posteriors" and not self._is_endless:
            hosts = records["host"].filter(records["members"].is_null())
            self._hosts.update(pc.unique(hosts).to_pylist())
        if stream == "windows":
            self.counts["hops"] += len(pc.unique(records["window_end"]))
            for window in records.to_pylist():
                self.last_windows[window["metric"]] = window
                self.counts["unconverged_windows"] += not window["converged"]
                if window["warm_start"] and window["cold_iterations"] is not None:
                    self.counts["compared_windows"] += 1
                    self.counts["warm_sweeps"] += window["iterations"]
                    self.counts["cold_sweeps"] += window["cold_iterations"]

    def _count_incidents(self, alerts: list[dict[str, Any]]) -> None:
        for alert in alerts:
            self.counts["alerts"] += alert["id"] not in self.incidents
            self.incidents[alert["id"]] = alert
            if len(self.incidents) > _INCIDENTS_KEPT:
                del self.incidents[next(iter(self.incidents))]

    def warn_of_new_advice(self) -> None:
        for option, text in self.advice().items():
            if option not in self._advised:
                self._advised.add(option)
                log.warning("%s", text)

    def advice(self) -> dict[str, str]:
        """By option: how to make it suit this input better."""
        advice, counts = {}, self.counts
        if counts["long_records"] > counts["records"] / 2:
            usual = format_duration(_round_up(self._usual_duration))
            advice["bin"] = (
                f"most records last about {usual}, far longer than a bin, so their bins all look "
                f"alike: try --bin {usual}, with a longer --window and --hop"
            )
        late_share = max(
            counts[f"late_{m}"] / max(counts[f"late_{m}"] + counts[f"binned_{m}"], 1)
            for m in self._metrics
        )
        if late_share > _TOO_LATE_SHARE:
            enough = format_duration(_round_up(max(self._usual_delay, 2 * self._grid.lateness)))
            advice["lateness"] = (
                f"{late_share:.0%} of the traffic came after its window had closed, in records "
                f"that are long or out of order: try --lateness {enough}"
            )
        for kind in ("hosts", "edges"):
            if counts[f"dropped_{kind}"]:
                advice[kind] = (
                    f"new {kind} were turned away: unless that was a scan, raise --max-{kind}"
                )
        is_fair = counts["records"] >= (1 if counts["windows"] else _FAIR_SAMPLE)
        if is_fair and (local := self._unmatched_local):
            advice["local"] = (
                f"no record so far has an address in --local {', '.join(map(str, local))}, so "
                "no alert can be raised: give your own network's prefixes"
            )
        return advice

    def as_json(self) -> dict[str, Any]:
        counts = self.counts
        fates = [f"{fate}_{m}" for m in self.counted for fate in ("binned", "late", "rejected")]
        plain = ("records", *self.counted, *fates, "rejected", "passed_over", "windows", "alerts")
        compared = counts["compared_windows"]
        return {name: counts[name] for name in plain} | {
            "unconverged_windows": counts["unconverged_windows"],
            "posteriors": counts["posteriors"],
            "hosts": max([len(self._hosts), *(w["hosts"] for w in self.last_windows.values())]),
            "dropped_hosts": counts["dropped_hosts"],
            "dropped_edges": counts["dropped_edges"],
            "held": self.held,
            "warm_sweeps": counts["warm_sweeps"] / compared if compared else None,
            "cold_sweeps": counts["cold_sweeps"] / compared if compared else None,
            "start": self.first_time,
            "end": self.last_time,
            "advice": list(self.advice().values()),
        }


def _round_up(duration: int) -> int:
    unit = 60_000 if duration > 120_000 else 1_000
    return -(-duration // unit) * unit
