"""A flow's protocol and port as one number, and that number's name."""

import numpy as np
from numpy.typing import NDArray

from schemas.arrays import Ints
from schemas.flows import ABSENT, UDP, Flows

_PORTS = 1 << 16
# Chargen, DNS, portmap, NTP, SNMP, CLDAP, SSDP, WS-Discovery and memcached answer with more than
# they are asked. Fragments have no port.
_REFLECTORS = UDP * _PORTS + np.array([0, 19, 53, 111, 123, 161, 389, 1900, 3702, 11211])
_IS_REFLECTOR = np.isin(np.arange(-1, _PORTS + 1) + UDP * _PORTS, _REFLECTORS)
_PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 58: "icmpv6", 132: "sctp"}
# By protocol. 0 stands for one that the record does not name.
_HAS_PORTS = np.isin(np.arange(256), (0, 6, 17, 132))


def service_of(flows: Flows) -> Ints:
    """The lower port is taken for the service's, so replies and reflections get its name too."""
    port = np.minimum(*(np.where(p > 0, p, _PORTS) for p in (flows.src_port, flows.dst_port)))
    protocol = np.maximum(flows.protocol, 0)
    service = protocol * _PORTS + (port & (_PORTS - 1)) * _HAS_PORTS[protocol]
    return np.where(service > 0, service, ABSENT)


def lower_end(flows: Flows) -> Ints:
    """Which end has the service's port: 0 for the source, else 1, as also without ports."""
    return (
        (flows.src_port <= 0) | (flows.src_port >= flows.dst_port) & (flows.dst_port > 0)
    ).astype(np.int64)


def protocol_of(service: Ints) -> Ints:
    """0 where it is not known."""
    return np.maximum(service, 0) // _PORTS


def is_reflector(service: Ints) -> NDArray[np.bool_]:
    return _IS_REFLECTOR.take(service - UDP * _PORTS + 1, mode="clip")


def service_name(service: int) -> str:
    protocol, port = divmod(service, _PORTS)
    name = _PROTOCOLS.get(protocol, f"protocol {protocol}") if protocol else "port"
    return f"{name}/{port}" if port else name
