"""A flow's protocol and port as one number, and that number's name."""

import numpy as np

from schemas.arrays import Ints
from schemas.flows import ABSENT, Flows

_PORTS = 1 << 16
_PROTOCOLS = {1: "icmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 58: "icmpv6", 132: "sctp"}
# By protocol. 0 stands for one that the record does not name.
_HAS_PORTS = np.isin(np.arange(256), (0, 6, 17, 132))


def service_of(flows: Flows) -> Ints:
    """The lower port is taken for the service's, so replies and reflections get its name too."""
    port = np.minimum(*(np.where(p > 0, p, _PORTS) for p in (flows.src_port, flows.dst_port)))
    protocol = np.maximum(flows.protocol, 0)
    service = protocol * _PORTS + (port & (_PORTS - 1)) * _HAS_PORTS[protocol]
    return np.where(service > 0, service, ABSENT)


def service_name(service: int) -> str:
    protocol, port = divmod(service, _PORTS)
    name = _PROTOCOLS.get(protocol, f"protocol {protocol}") if protocol else "port"
    return f"{name}/{port}" if port else name
