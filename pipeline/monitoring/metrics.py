"""The service's status as Prometheus metrics, read afresh at each scrape."""

from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pipeline.monitoring.status import Status


class Family(NamedTuple):
    suffix: str
    help: str
    read: Callable[[Status], Mapping[str, float] | float | None]  # a mapping goes by the label
    label: str = ""

    @property
    def name(self) -> str:
        return f"lcmflow_{self.suffix}"

    @property
    def is_counter(self) -> bool:
        return self.suffix.endswith("_total")


def _count(name: str, help: str, key: str = "") -> Family:
    return Family(f"{name}_total", help, lambda status: status.summary.counts[key or name])


def _of_last_window(name: str, help: str, pick: Callable[[dict[str, Any]], float]) -> Family:
    def read(status: Status) -> dict[str, float]:
        windows = dict(status.summary.last_windows)  # another thread writes the original
        return {metric: pick(window) for metric, window in windows.items()}

    return Family(name, help, read, "metric")


def _of_notifications(fate: str, help: str) -> Family:
    def read(status: Status) -> dict[str, float]:
        return {outbox.name: outbox.counts[fate] for outbox in status.outboxes}

    return Family(f"notifications_{fate}_total", help, read, "receiver")


def _of_losses(unit: str, help: str) -> Family:
    def read(status: Status) -> dict[str, float]:
        return {name: lost for (name, own), lost in dict(status.losses).items() if own == unit}

    return Family(f"lost_{unit}_total", help, read, "exporter")


FAMILIES = (
    Family("healthy", "1 while /healthz answers 200.", lambda status: status.trouble() is None),
    Family("lag_messages", "Messages not yet read.", lambda status: status.lags, "partition"),
    _count("flows", "Flow records read.", "records"),
    _count("read_bytes", "Traffic read, in bytes.", "bytes"),
    _count("read_packets", "Traffic read, in packets.", "packets"),
    _count("late_bytes", "Traffic that missed its first window, in bytes."),
    _count("late_packets", "Traffic that missed its first window, in packets."),
    _count("rejected", "Messages and flows left out as unreadable or unbelievable."),
    _count("passed_over", "Records that are no traffic, or copies of it."),
    _count("expired_messages", "Messages lost unread, to retention or a damaged spool."),
    _count("truncated_messages", "Messages that were read, and that the broker then lost."),
    _count("replaced_partitions", "Partitions read from the start, as the topic was made anew."),
    _count("dropped_datagrams", "Datagrams that met a full buffer or spool."),
    _of_losses("datagrams", "NetFlow v9 and sFlow datagrams that never came, by their numbers."),
    _of_losses("flows", "NetFlow v5 and IPFIX records that never came, by their numbers."),
    _count("dropped_hosts", "New hosts turned away at a hop by --max-hosts."),
    _count("dropped_edges", "New edges turned away at a hop by --max-edges."),
    Family(
        "held_flows",
        "Flows that wait for a jump in time to be confirmed.",
        lambda status: status.summary.held,
    ),
    _count("windows", "Windows published."),
    _count("unconverged_windows", "Windows whose solver did not converge."),
    _count("posteriors", "Posteriors published."),
    _count("alerts", "Incidents, each counted once however often it is updated."),
    _of_last_window(
        "window_end_timestamp_seconds",
        "The last window's end.",
        lambda window: window["window_end"].timestamp(),
    ),
    _of_last_window("hosts", "Modelled hosts in the last window.", itemgetter("hosts")),
    _of_last_window(
        "edges", "Entries of the share matrix in the last window.", itemgetter("edges")
    ),
    _of_last_window("alpha", "The shared tail index in the last window.", itemgetter("alpha")),
    _of_last_window(
        "sweeps", "Sweeps of Stable-Jacobi in the last window.", itemgetter("iterations")
    ),
    _of_last_window(
        "residual", "The solver's residual in the last window.", itemgetter("residual")
    ),
    Family(
        "hop_duration_seconds",
        "Time per hop in the last step that closed any.",
        lambda status: status.hop_seconds,
    ),
    Family(
        "state_saved_timestamp_seconds",
        "When the state was last up to date on disk.",
        lambda status: status.saved_at,
    ),
    Family("state_size_bytes", "The state's size in memory.", lambda status: status.state_bytes),
    Family(
        "notifications_pending",
        "Notifications not yet taken.",
        lambda status: {outbox.name: outbox.pending for outbox in status.outboxes},
        "receiver",
    ),
    _of_notifications("sent", "Notifications that the receiver took, repeats included."),
    _of_notifications("failed", "Attempts to notify the receiver that failed."),
    _of_notifications("dropped", "Notifications refused for good, or pushed out of a full outbox."),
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
        for family in FAMILIES:
            kind = CounterMetricFamily if family.is_counter else GaugeMetricFamily
            metric = kind(family.name, family.help, labels=[family.label] if family.label else [])
            value = family.read(self._status)
            if isinstance(value, Mapping):
                for key, number in value.items():
                    metric.add_metric([key], number)
            elif value is not None:
                metric.add_metric([], float(value))
            yield metric
