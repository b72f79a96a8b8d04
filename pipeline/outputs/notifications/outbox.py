"""What one receiver has been told, and has yet to be told. Any thread may call any method."""

import json
import logging
import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from threading import Lock

from pipeline.outputs.notifications.receivers import REPLACES, Alert, labels_of

log = logging.getLogger(__name__)

MAX_INCIDENTS = 10_000


@dataclass
class _Incident:
    firing: Alert  # only the latest, as each update says all that the ones before it did
    heard_at: float  # when that came, by the wall clock
    resolution: Alert | None = None
    is_unsent: bool = True  # of the latest firing
    is_announced: bool = False  # whether the receiver has taken any firing

    @property
    def unsent(self) -> list[Alert]:
        resolution = [self.resolution] if self.resolution else []
        return [self.firing, *resolution] if self.is_unsent else resolution

    def successor(self, alert: Alert) -> Alert:
        """With the labels that it replaces, as when the severity has risen."""
        earlier = labels_of(self.firing)
        if earlier != labels_of(alert):
            return alert | {
                REPLACES: self.firing.get(REPLACES, earlier) if self.is_unsent else earlier
            }
        is_owed = self.is_unsent and REPLACES in self.firing
        return alert | {REPLACES: self.firing[REPLACES]} if is_owed else alert


class Outbox:
    def __init__(self, name: str, saved: Mapping[str, bytes]) -> None:
        self.name = name
        self.counts: Counter[str] = Counter()  # sent, failed and dropped
        self._lock = Lock()
        self._incidents = {key: _Incident(**json.loads(data)) for key, data in saved.items()}
        self._sent_at: dict[str, float] = {}  # not saved, so a restart sends again at once

    @property
    def pending(self) -> int:
        with self._lock:
            return sum(len(incident.unsent) for incident in self._incidents.values())

    def saved(self) -> dict[str, bytes]:
        with self._lock:
            return {key: json.dumps(vars(i)).encode() for key, i in self._incidents.items()}

    def fire(self, alert: Alert) -> None:
        with self._lock:
            incident = self._incidents.get(alert["id"])
            if incident is None:
                self._make_room()
                self._incidents[alert["id"]] = _Incident(alert, time.time())
            elif alert["updated"] > incident.firing["updated"]:  # else a repeat, after an outage
                incident.firing = incident.successor(alert)
                incident.heard_at, incident.is_unsent = time.time(), True

    def resolve(self, alert: Alert) -> None:
        with self._lock:
            if incident := self._incidents.get(alert["id"]):
                incident.resolution = incident.successor(alert)
                self._forget_if_unheard_of(alert["id"])

    def unsent(self) -> list[Alert]:
        """The next record of each incident, so that those of one stay in order."""
        with self._lock:
            return [alert for i in self._incidents.values() for alert in i.unsent[:1]]

    def due_again(self, every: float, max_silence: float) -> list[Alert]:
        """Firing alerts sent `every` seconds ago or more, oldest first, if updates still come."""
        sent_before, heard_after = time.monotonic() - every, time.time() - max_silence
        with self._lock:
            due = [
                (sent_at, incident.firing)
                for key, incident in self._incidents.items()
                if not incident.unsent and incident.heard_at >= heard_after
                if (sent_at := self._sent_at.get(key, -math.inf)) <= sent_before
            ]
        return [alert for _, alert in sorted(due, key=itemgetter(0))]

    def postpone(self, alert: Alert) -> None:
        """It goes to the back, in case it is this very alert that the receiver chokes on."""
        with self._lock:
            self.counts["failed"] += 1
            if incident := self._incidents.pop(alert["id"], None):
                self._incidents[alert["id"]] = incident

    def settle(self, alert: Alert, *, is_taken: bool) -> None:
        """The receiver has taken the alert, or refused it for good."""
        with self._lock:
            self.counts.update(["sent"] if is_taken else ["failed", "dropped"])
            if (incident := self._incidents.get(key := alert["id"])) is None:
                return
            if alert["status"] == "resolved":
                self._forget(key)
                return
            self._sent_at[key] = time.monotonic()
            incident.is_announced |= is_taken
            incident.is_unsent = incident.firing is not alert  # an update may have come meanwhile
            self._forget_if_unheard_of(key)

    def _forget_if_unheard_of(self, key: str) -> None:
        incident = self._incidents[key]
        if incident.resolution and not (incident.is_announced or incident.is_unsent):
            self._forget(key)

    def _make_room(self) -> None:
        if len(self._incidents) >= MAX_INCIDENTS:
            oldest = min(self._incidents, key=lambda key: self._incidents[key].heard_at)
            self.counts["dropped"] += len(self._incidents[oldest].unsent) or 1  # its resolution
            self._forget(oldest)
            log.warning("%s: the outbox is full, so alert %s is dropped", self.name, oldest)

    def _forget(self, key: str) -> None:
        del self._incidents[key]
        self._sent_at.pop(key, None)
