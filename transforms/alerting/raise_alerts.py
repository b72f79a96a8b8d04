"""RaiseAlerts: the one step that sees both metrics. It opens, updates and resolves incidents."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from ipaddress import ip_network
from typing import Any

import pyarrow as pa

from schemas.addresses import from_text
from schemas.alert_settings import AlertSettings
from schemas.prefixes import subnet_of, within
from schemas.settings import ModelSettings
from schemas.tables import arrow_schema
from transforms.alerting.detectors import Detectors, Finding
from transforms.alerting.incident import CALM_HOPS, Incident, dominant_peer
from transforms.alerting.signs import Sign, unpack_signs
from transforms.grid import Grid
from transforms.stateful.step import ByHop, Delivery, Journal

NETWORK = "network"

WATCHING = 1 / 3
"""Of a window: how long to count episodes before the first alert."""

_STORM = 4  # hosts of one subnet that would alert in one hop
_MAX_OPEN = 100
_PRIVATE = [ip_network(n) for n in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7")]


class RaiseAlerts(ByHop):
    def __init__(
        self,
        settings: ModelSettings,
        alerts: AlertSettings,
        key: str,
        journal: Journal,
        deliveries: Sequence[Delivery],
        closed: int,
    ) -> None:
        super().__init__(deliveries, closed, "signs")
        self._grid, self._journal = Grid.of(settings), journal
        self._floors: dict[str, float] = {
            metric: rate * self._grid.bin / 1000 for metric, rate in alerts.min_rate
        }
        self._watches_outsiders = not alerts.local
        saved = json.loads(journal.chunks.get("alerts", b"{}"))
        self._ticks = saved.get("ticks", 0)
        self._detectors = Detectors(alerts.false_alarms, saved.get("detectors", {}))
        self._open = [Incident.restore(fields) for fields in saved.get("open", [])]

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        grid, now = self._grid, hop * self._grid.hop
        signs = [sign for data in self.take(hop, "signs") for sign in unpack_signs(data)]
        signs = sorted((sign for sign in signs if self._is_above_floor(sign)), key=lambda s: s[:4])
        records = list(self._follow_open(signs, now))
        unexplained = [sign for sign in signs if not self._is_explained(sign)]
        findings = self._detectors.examine(unexplained)
        raised: list[Finding] = []
        if self._watches_outsiders:
            findings = [_on_our_side(finding, unexplained) for finding in findings]
        if self._ticks >= WATCHING * grid.hops_per_window:
            for finding in _by_priority(findings, unexplained):
                if len(self._open) < _MAX_OPEN and not self._is_explained(
                    finding.sign, len(raised)
                ):
                    raised.append(finding)
                    self._open.append(incident := Incident(*finding, end=now, reported=now))
                    records.append(incident.record("firing", now, grid.bin))
        self._detectors.end_hop(grid.hop, raised)
        self._ticks += 1
        if records:
            yield "alerts", pa.RecordBatch.from_pylist(records, arrow_schema("alert"))

    def save(self, closed: int) -> None:
        incidents = [vars(incident) for incident in self._open]
        state = {"ticks": self._ticks, "detectors": self._detectors.saved(), "open": incidents}
        self._journal.put("alerts", json.dumps(state).encode())

    def _is_above_floor(self, sign: Sign) -> bool:
        return sign.value >= self._floors.get(sign.metric, 0)

    def _is_explained(self, sign: Sign, just_raised: int = 0) -> bool:
        older = len(self._open) - just_raised
        return any(one.explains(sign, is_new=n >= older) for n, one in enumerate(self._open))

    def _follow_open(self, signs: Sequence[Sign], now: int) -> Iterator[dict[str, Any]]:
        for incident in list(self._open):
            is_recent = now - incident.end <= CALM_HOPS * self._grid.hop  # not after a long gap
            if is_recent:
                incident.observe(signs, now)
            if not (is_recent and incident.heat):
                self._open.remove(incident)
                yield incident.record("resolved", now, self._grid.bin)
            elif now - incident.reported >= CALM_HOPS * self._grid.hop:
                incident.reported = now
                yield incident.record("firing", now, self._grid.bin)


def _on_our_side(finding: Finding, signs: Sequence[Sign]) -> Finding:
    """A stranger from outside is news because of the established host that it is flooding."""
    own, peer = finding.sign, dominant_peer(finding.sign)
    if own.is_established or within(from_text([own.subject]), _PRIVATE)[0]:
        return finding
    other_end = (peer, own.metric, True)
    for sign in signs:
        is_same_traffic = sign.direction != own.direction and sign.value >= own.value / 2
        if is_same_traffic and (sign.subject, sign.metric, sign.is_established) == other_end:
            return finding._replace(sign=sign)
    return finding


def _by_priority(findings: Sequence[Finding], signs: Sequence[Sign]) -> list[Finding]:
    """Prefixes, widest first; then established hosts, with hubs before their peers."""
    hosts = {(f.sign.subject, f.sign.direction): f for f in findings if "/" not in f.sign.subject}
    crowds = Counter((subnet_of(host), direction) for host, direction in hosts)
    promoted = [
        Finding(sign, sign.time, min(finding.per_day for finding in hosts.values()))
        for sign in signs
        if crowds[sign.subject, sign.direction] >= _STORM
    ]

    def priority(finding: Finding) -> tuple[Any, ...]:
        sign = finding.sign
        length = int(sign.subject.partition("/")[2] or 129)
        return not sign.is_established, length, sign.metric, -sign.value

    return sorted([*findings, *promoted], key=priority)
