"""Names what the traffic behind an alert looks like. The name has no part in raising it."""

from enum import StrEnum

from schemas.flows import TCP
from schemas.series import RECEIVED
from transforms.detection.traffic import Traffic
from transforms.windowing.services import is_reflector, protocol_of


class Pattern(StrEnum):
    FLOOD = "flood"
    SYN_FLOOD = "SYN flood"
    SWEEP = "sweep"
    PORT_SCAN = "port scan"
    REPEATED_CONNECTIONS = "repeated connections"
    LARGE_TRANSFER = "large transfer"
    SILENCE = "silence"
    OTHER = "other"


_MANY = 20  # peers, ports or flows
_PROBE_PACKETS, _PROBE_BYTES = 3, 300  # a flow with no more than this got no conversation going
_SMALL_PACKET = 200  # bytes
_FLOOD_FLOWS_PER_SECOND = 20
_SCATTERED = 0.2  # in a flood from many sources, none has a larger share


def pattern_of(traffic: Traffic, direction: int, *, is_volume: bool) -> Pattern:
    """`is_volume` says that bytes or packets stood out, rather than flows, peers or ports."""
    rows = traffic.rows
    flows, packets, size = (traffic.total(name) for name in ("flows", "packets", "bytes"))
    peers, hosts = traffic.count_distinct(rows.peer), traffic.count_distinct(rows.series)
    protocol = protocol_of(rows.service)
    may_be_tcp = traffic.share_of((protocol == TCP) | (protocol == 0)) > 0.5
    are_probes = (
        flows >= _MANY and packets <= _PROBE_PACKETS * flows and size <= _PROBE_BYTES * flows
    )

    if traffic.count_distinct(rows.service) >= max(_MANY, 5 * peers) and (
        are_probes or not is_volume
    ):
        return Pattern.PORT_SCAN
    if are_probes:
        # Probes go to the end that has the service's port. The other direction is their replies.
        targets, probers = (
            (hosts, peers) if traffic.share_of(rows.serves > 0) > 0.5 else (peers, hosts)
        )
        if targets >= _MANY > probers:
            return Pattern.SWEEP
        if flows * 1000 >= _FLOOD_FLOWS_PER_SECOND * traffic.span:
            return Pattern.SYN_FLOOD if may_be_tcp else Pattern.FLOOD
    is_scattered = direction == RECEIVED and traffic.largest_share(rows.peer) <= _SCATTERED
    if is_scattered and (is_volume or not may_be_tcp):
        return Pattern.FLOOD
    if is_volume and not are_probes:
        is_flood = not may_be_tcp and (
            0 < size < _SMALL_PACKET * packets or _is_reflected(traffic, direction)
        )
        return Pattern.FLOOD if is_flood else Pattern.LARGE_TRANSFER
    if flows >= _MANY and traffic.largest_share(rows.peer, rows.service) >= 0.5:
        return Pattern.REPEATED_CONNECTIONS
    return (
        Pattern.SWEEP
        if direction != RECEIVED and traffic.is_new and peers >= 5 * _MANY and 2 * peers >= flows
        else Pattern.OTHER
    )


def _is_reflected(traffic: Traffic, direction: int) -> bool:
    return direction == RECEIVED and traffic.share_of(is_reflector(traffic.rows.service)) > 0.5
