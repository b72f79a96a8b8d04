"""The service's status as Prometheus metrics, read afresh at each scrape."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pipeline.service.status import Status
from schemas.settings import METRICS

# The metric's name, the count in the summary, and the help text.
_COUNTERS = (
    ("flows", "records", "Flow records read."),
    ("rejected", "rejected", "Messages and flows left out as unreadable or unbelievable."),
    ("expired_messages", "expired_messages", "Messages that retention removed unread."),
    ("dropped_datagrams", "dropped_datagrams", "Datagrams that met a full buffer or spool."),
    ("dropped_hosts", "dropped_hosts", "New hosts turned away at a hop by --max-hosts."),
    ("dropped_edges", "dropped_edges", "New edges turned away at a hop by --max-edges."),
    ("windows", "windows", "Windows published."),
    ("unconverged_windows", "unconverged_windows", "Windows whose solver did not converge."),
    ("posteriors", "posteriors", "Posteriors published."),
    ("alerts", "alerts", "Alert records published: firings, updates and resolutions."),
)

# The count in an outbox, and the help text.
_NOTIFICATION_COUNTERS = (
    ("sent", "Notifications that the receiver took."),
    ("failed", "Attempts to notify the receiver that failed."),
    ("dropped", "Notifications given up: refused for good, or pushed out of a full outbox."),
)

# The metric's name, the field of the window record, and the help text.
_WINDOW_GAUGES = (
    ("hosts", "hosts", "Modelled hosts in the last window."),
    ("edges", "edges", "Entries of the share matrix in the last window."),
    ("alpha", "alpha", "The shared tail index in the last window."),
    ("sweeps", "iterations", "Sweeps of Stable-Jacobi in the last window."),
    ("residual", "residual", "The solver's residual in the last window."),
)


def make_registry(status: Status) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_StatusCollector(status))
    return registry


class _StatusCollector(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        yield from self._counters()
        yield from self._notifications()
        status, windows = self._status, dict(self._status.summary.last_windows)
        for name, field, text in _WINDOW_GAUGES:
            yield _gauges(name, text, "metric", {m: w[field] for m, w in windows.items()})
        ends = {metric: window["window_end"].timestamp() for metric, window in windows.items()}
        yield _gauges("window_end_timestamp_seconds", "The last window's end.", "metric", ends)
        yield _gauges("lag_messages", "Messages not yet read.", "partition", status.lags)
        for name, text, value in (
            ("healthy", "1 while /healthz answers 200.", status.trouble() is None),
            (
                "held_flows",
                "Flows that wait for a jump in time to be confirmed.",
                status.summary.held,
            ),
            (
                "hop_duration_seconds",
                "Time per hop in the last step that closed any.",
                status.hop_seconds,
            ),
            (
                "state_saved_timestamp_seconds",
                "When the state was last up to date on disk.",
                status.saved_at,
            ),
            ("state_size_bytes", "The size of the state in memory.", status.state_bytes),
        ):
            yield GaugeMetricFamily(
                f"lcmflow_{name}", text, None if value is None else float(value)
            )

    def _counters(self) -> Iterator[Metric]:
        counts = self._status.summary.counts
        for name, count, text in _COUNTERS:
            yield CounterMetricFamily(f"lcmflow_{name}", text, counts[count])
        for unit in METRICS:
            yield CounterMetricFamily(
                f"lcmflow_read_{unit}", f"Traffic read, in {unit}.", counts[unit]
            )
            text = f"Traffic that missed its first window, in {unit}."
            yield CounterMetricFamily(f"lcmflow_late_{unit}", text, counts[f"late_{unit}"])

    def _notifications(self) -> Iterator[Metric]:
        outboxes = self._status.outboxes
        pending = {outbox.name: outbox.pending for outbox in outboxes}
        yield _gauges("notifications_pending", "Notifications not yet taken.", "receiver", pending)
        for name, text in _NOTIFICATION_COUNTERS:
            family = CounterMetricFamily(f"lcmflow_notifications_{name}", text, labels=["receiver"])
            for outbox in outboxes:
                family.add_metric([outbox.name], outbox.counts[name])
            yield family


def _gauges(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"lcmflow_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
