"""Records as goflow2 writes them, made without any of the readers' code."""

import json
from ipaddress import ip_address

import numpy as np

_ZERO_KEYS = (
    "in_if out_if src_vlan dst_vlan vlan_id ip_tos forwarding_status ip_ttl ip_flags tcp_flags "
    "icmp_type icmp_code ipv6_flow_label fragment_id fragment_offset src_as dst_as next_hop_as "
    "observation_domain_id observation_point_id ipv6_routing_header_seg_left"
)
_LIST_KEYS = (
    "bgp_communities as_path mpls_ttl mpls_label mpls_ip layer_stack layer_size "
    "ipv6_routing_header_addresses"
)
_UNUSED = {
    **dict.fromkeys(_ZERO_KEYS.split(), 0),
    **dict.fromkeys(["src_mac", "dst_mac"], "00:00:00:00:00:00"),
    **dict.fromkeys(["next_hop", "bgp_next_hop"], "192.0.2.254"),
    **dict.fromkeys(["src_net", "dst_net"], "10.0.0.0/8"),
    **{key: [] for key in _LIST_KEYS.split()},
}


def some_flows(count, hosts=200, seed=0):
    """Mappings in the `flow` schema, with both address families."""
    rng = np.random.default_rng(seed)
    names = [
        str(ip_address(0x0A000001 + n if n % 5 else (0x20010DB8 << 96) + n + 1))
        for n in range(hosts)
    ]
    draws = rng.integers(1, [hosts, hosts, 60_000, 500, 700_000, 65_536], (count, 6)).tolist()
    return [
        {
            "start": (start := 1_709_294_400_000 + 7 * number),
            "end": start + length,
            "src": names[src],
            "dst": names[dst],
            "packets": packets,
            "bytes": octets,
            "protocol": 6 if port % 3 else 17,
            "src_port": port,
            "dst_port": 443,
            "exporter": "192.0.2.1",
            "received": start + 61_000,
        }
        for number, (src, dst, length, packets, octets, port) in enumerate(draws)
    ]


def goflow2_record(flow, rate=0):
    return {
        "type": "NETFLOW_V9",
        "time_received_ns": flow["received"] * 10**6,
        "sequence_num": flow["start"] % 100_000,
        "sampling_rate": rate,
        "sampler_address": flow["exporter"],
        "time_flow_start_ns": flow["start"] * 10**6,
        "time_flow_end_ns": flow["end"] * 10**6,
        "bytes": flow["bytes"],
        "packets": flow["packets"],
        "src_addr": flow["src"],
        "dst_addr": flow["dst"],
        "etype": "IPv6" if ":" in flow["src"] else "IPv4",
        "proto": {6: "TCP", 17: "UDP"}[flow["protocol"]],
        "src_port": flow["src_port"],
        "dst_port": flow["dst_port"],
    } | _UNUSED


def goflow2_json(flow, rate=0, **changes):
    return json.dumps(goflow2_record(flow, rate) | changes, separators=(",", ":")).encode()


def goflow2_protobuf(flow, rate=0, prefixed=True):
    packed = {key: ip_address(flow[key]).packed for key in ("src", "dst", "exporter")}
    fields = {1: 3, 3: rate, 6: packed["src"], 7: packed["dst"], 9: flow["bytes"]}
    fields |= {10: flow["packets"], 11: packed["exporter"], 20: flow["protocol"]}
    fields |= {21: flow["src_port"], 22: flow["dst_port"], 38: 2}
    fields |= {n: flow[key] * 10**6 for n, key in enumerate(["received", "start", "end"], 110)}
    body = b"".join(
        varint(number << 3 | 2) + varint(len(value)) + value
        if isinstance(value, bytes)
        else varint(number << 3) + varint(value)
        for number, value in fields.items()
        if value
    )
    return varint(len(body)) + body if prefixed else body


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def scaled(flows, rate):
    return [f | {"packets": f["packets"] * rate, "bytes": f["bytes"] * rate} for f in flows]
