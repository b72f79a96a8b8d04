"""A flow's protocol and port as one number, and that number's name."""

import numpy as np

from schemas.flows import ABSENT, Flows
from schemas.state.chunks import Ints

_PORTS = 1 << 16
_PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 58: "icmpv6", 132: "sctp"}
_HAVE_PORTS = (0, 6, 17, 132)  # 0 stands for a protocol that the record does not name


def service_of(flows: Flows) -> Ints:
    """The lower port is taken for the service's, so replies and reflections get its name too."""
    ports = np.array([flows.src_port, flows.dst_port])
    port = np.where(ports > 0, ports, _PORTS).min(axis=0) % _PORTS
    protocol = np.maximum(flows.protocol, 0)
    service = protocol * _PORTS + port * np.isin(protocol, _HAVE_PORTS)
    return np.where(service > 0, service, ABSENT)


def service_name(service: int) -> str:
    protocol, port = divmod(service, _PORTS)
    name = _PROTOCOLS.get(protocol, f"protocol {protocol}") if protocol else "port"
    return f"{name}/{port}" if port else name
