"""The services that take alerts, and the form in which each wants them."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, Protocol

from pipeline.common import web
from pipeline.common.urls import without_secrets
from pipeline.settings.notify import NotifySettings

Alert = dict[str, Any]
"""A record. Under `REPLACES` it may also have earlier labels, which its receiver was told."""

REPLACES = "replaces"

_LEASE_SECONDS = 300  # Alertmanager ends a firing alert that is not sent again within this
_SKEW_SECONDS = 30  # how far its clock may be behind ours

_LABELS = ("id", "host", "metric", "direction", "pattern", "severity")
_NUMBERS = ("value", "expected_low", "expected_high", "tail_probability", "false_alarms_per_day")


class Receiver(Protocol):
    resend_seconds: float | None  # how often it must hear that an alert still fires
    batch_size: int  # how many alerts it takes at once

    def send(self, alerts: Sequence[Alert]) -> None:
        """Raises OutageError if trying again may help, else OutputError."""


class Webhook:
    resend_seconds: float | None = None
    batch_size = 1

    def __init__(self, url: str) -> None:
        self._url = url

    def send(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            record = {name: value for name, value in alert.items() if name != REPLACES}
            web.request("POST", self._url, json=record | {"text": _text(alert)})


class Alertmanager:
    resend_seconds: float | None = 60
    batch_size = 1_000  # so that a full outbox is renewed within the lease, at 10 s a request

    def __init__(self, url: str) -> None:
        self._url = url

    def send(self, alerts: Sequence[Alert]) -> None:
        body = [entry for alert in alerts for entry in _entries(alert, time.time())]
        web.request("POST", self._url, "/api/v2/alerts", json=body)


def _entries(alert: Alert, now: float) -> Iterator[dict[str, Any]]:
    # Alertmanager goes by its own clock: an end in its future is still firing, and one in its past
    # is over. So the status decides on which side the end lies, whatever the event times are.
    past = now - _SKEW_SECONDS
    is_firing = alert["status"] == "firing"
    entry = {
        "labels": labels_of(alert),
        "annotations": _annotations(alert),
        "startsAt": _rfc3339(min(alert["start"] / 1000, past)),
        "endsAt": _rfc3339(now + _LEASE_SECONDS if is_firing else min(alert["end"] / 1000, past)),
    }
    yield entry
    if REPLACES in alert:  # labels are an alert's identity there, so the earlier one must end
        yield entry | {"labels": alert[REPLACES], "endsAt": _rfc3339(past)}


def labels_of(alert: Alert) -> dict[str, str]:
    """An alert that an earlier release left in an outbox lacks some."""
    return {"alertname": "UnusualTraffic"} | {
        name: alert[name] for name in _LABELS if name in alert
    }


def receivers_of(settings: NotifySettings) -> dict[str, Receiver]:
    """By a name that is fit for logs, metrics and state, and that outlives a change of token."""
    receivers: dict[str, Receiver] = {}
    uses: Counter[str] = Counter()
    for kind, urls in ((Alertmanager, settings.alertmanager), (Webhook, settings.webhook)):
        for url in dict.fromkeys(urls):
            name = f"{kind.__name__.lower()} {without_secrets(url).removesuffix('/...')}"
            uses[name] += 1
            receivers[name if uses[name] == 1 else f"{name} #{uses[name]}"] = kind(url)
    return receivers


def _text(alert: Alert) -> str:
    """What Slack and Mattermost show."""
    state = "resolved" if alert["status"] == "resolved" else alert.get("severity", "firing")
    return f"[{state}] {alert['summary']}"


def _annotations(alert: Alert) -> dict[str, str]:
    texts = {name: str(alert[name]) for name in ("summary", "kind", "bin_ms")}
    texts |= {name: f"{alert[name]:.6g}" for name in _NUMBERS if alert[name] is not None}
    for name in ("peers", "services"):
        if parts := alert[name]:
            texts[name] = ", ".join(f"{p['name']} ({p['share'] or 0:.0%})" for p in parts)
    return texts


def _rfc3339(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
