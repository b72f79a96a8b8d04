"""One incident: what it explains, and the alert records that tell of it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import ip_network
from typing import Any, Self

from schemas.networks import Network
from schemas.prefixes import subnet_of
from transforms.alerting.sentence import describe
from transforms.alerting.signs import Sign

CALM_HOPS = 5
"""An incident resolves once calm hops outnumber unusual ones by this many."""

_UNUSUAL = {"burst": 1e-4, "sustained": 0.02}
_CLEAR = {"burst": 1e-5, "sustained": 1e-3}  # one such hop starts the count of calm ones again
_DOMINANT = 0.5


@dataclass
class Incident:
    """Times are in milliseconds."""

    worst: Sign
    start: int
    per_day: float
    end: int
    reported: int
    heat: int = CALM_HOPS

    @classmethod
    def restore(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields | {"worst": Sign(*fields["worst"])})

    def concerns(self, sign: Sign) -> bool:
        """The same traffic: in either metric, of the subject or of a part of it."""
        return sign.direction == self.worst.direction and _contains(
            self.worst.subject, sign.subject
        )

    def explains(self, sign: Sign, *, is_new: bool) -> bool:
        """Also the other end of that traffic, and strangers who do the same to the same subnet."""
        own, peer = self.worst, dominant_peer(sign)
        if self.concerns(sign) or peer is None:
            return self.concerns(sign)
        if sign.direction != own.direction:
            # If two established hosts turn to each other at once, either may be the one to know of.
            is_pair = is_new and sign.is_established and dominant_peer(own) == sign.subject
            return _contains(own.subject, peer) and not (is_pair and "/" not in own.subject)
        own_peer = dominant_peer(own)
        strangers = not (own.is_established or sign.is_established)
        return strangers and own_peer is not None and subnet_of(own_peer) == subnet_of(peer)

    def observe(self, signs: Sequence[Sign], now: int) -> None:
        # Among a prefix's many hosts, some are always mildly high.
        own = [s for s in signs if s.subject == self.worst.subject or s.kind == "burst"]
        signs = [s for s in own if s.tail < _UNUSUAL[s.kind] and self.concerns(s)]
        is_clear = any(sign.tail < _CLEAR[sign.kind] for sign in signs)
        self.heat = CALM_HOPS if is_clear else min(self.heat + (1 if signs else -1), CALM_HOPS)
        for sign in signs:
            self.end = now
            if (sign.subject, sign.metric) == (self.worst.subject, self.worst.metric):
                self._keep_worse(sign)

    def _keep_worse(self, sign: Sign) -> None:
        """What began as a burst is told as sustained once it is."""
        own = self.worst
        goes_on = (own.kind, sign.kind) == ("burst", "sustained") and sign.value >= own.value / 2
        if goes_on or (sign.kind == own.kind and sign.value > own.value):
            who = sign if sign.peers else own
            self.worst = sign._replace(
                is_established=own.is_established, peers=who.peers, services=who.services
            )

    def record(self, status: str, now: int, bin_length: int) -> dict[str, Any]:
        sign = self.worst
        identity = f"{sign.subject} {sign.metric} {sign.direction} {self.start}"
        return {
            "id": hashlib.sha256(identity.encode()).hexdigest()[:16],
            "status": status,
            "host": sign.subject,
            "metric": sign.metric,
            "direction": sign.direction,
            "start": self.start,
            "end": self.end,
            "updated": now,
            "kind": sign.kind,
            "value": sign.value,
            "expected_low": sign.expected_low,
            "expected_high": sign.expected_high,
            "bin_ms": bin_length,
            "tail_probability": sign.tail,
            "false_alarms_per_day": self.per_day,
            "peers": [{"name": name, "share": share} for name, share in sign.peers],
            "services": [{"name": name, "share": share} for name, share in sign.services],
            "summary": describe(sign, self.end - self.start, self.per_day, bin_length),
        }


def dominant_peer(sign: Sign) -> str | None:
    return sign.peers[0][0] if sign.peers and sign.peers[0][1] >= _DOMINANT else None


def _contains(outer: str, inner: str) -> bool:
    if outer == inner or "/" not in outer:
        return outer == inner
    wide, narrow = _network(outer), _network(inner)
    return narrow[0] in wide and narrow[-1] in wide


@lru_cache(4_096)
def _network(text: str) -> Network:
    return ip_network(text)
