"""The names that tools and people give to the columns of a flow."""

import re
from collections.abc import Collection, Iterable

from pipeline.settings.reading import FIELDS, ReadSettings

# After the field's own name, and best first. Letter case and punctuation do not matter.
_ALIASES = {
    "start": "start_time time_start flow_start first first_seen date_first_seen date_flow_start "
    "t_first stime ts timestamp_start time_flow_start_ns time_flow_start_ms time_flow_start "
    "flow_start_milliseconds flow_start_seconds first_switched stamp_inserted event_time "
    "timestamp date_time time",
    "end": "end_time time_end flow_end last last_seen date_last_seen date_flow_end t_last "
    "etime te last_time ltime timestamp_end time_flow_end_ns time_flow_end_ms "
    "time_flow_end flow_end_milliseconds flow_end_seconds last_switched",
    "duration": "dur td duration_s duration_sec duration_seconds",
    "duration_ms": "dur_ms dur_msec duration_milliseconds flow_duration_milliseconds",
    "src": "src_addr src_ip src_ip_addr src_address source_ip source_address source_ip_address "
    "sa sip ip_src id.orig_h ipv4_src_addr source_ipv4_address saddr src_host source",
    "dst": "dst_addr dst_ip dst_ip_addr dst_address dest_ip destination_ip destination_address "
    "destination_ip_address da dip ip_dst id.resp_h ipv4_dst_addr destination_ipv4_address "
    "daddr dst_host dest destination",
    "packets": "pkts in_packets in_pkts in_pkt ipkt dpkts packet_count packet_delta_count",
    "bytes": "octets in_bytes in_byte ibyt doctets byte_count octet_delta_count",
    "rev_packets": "reverse_packets out_packets out_pkts out_pkt opkt resp_pkts dst_pkts "
    "packets_received",
    "rev_bytes": "reverse_bytes out_bytes out_byte obyt resp_ip_bytes dst_bytes bytes_received",
    "total_packets": "tot_pkts",
    "total_bytes": "tot_bytes",
    "protocol": "proto pr pro ip_proto ip_protocol protocol_identifier",
    "src_port": "sport sp src_pt source_port port_src id.orig_p l4_src_port source_transport_port",
    "dst_port": "dport dp dst_pt dest_port destination_port port_dst id.resp_p l4_dst_port "
    "destination_transport_port",
    "exporter": "exporter_ip exporter_address sampler_address peer_ip_src router_ip router ra",
    "received": "time_received_ns time_received date_flow_received tr",
    "sampling_rate": "sample_rate sampling_interval",
}
# These beat the field's own name: beside them, a plain `bytes` is the sum of both directions.
_ONE_WAY = {
    "packets": "orig_pkts src_pkts packets_sent",
    "bytes": "orig_ip_bytes src_bytes bytes_sent",
}

EXPECTED = "start, end, src, dst, and packets or bytes"
_NEEDED = {
    "start": {"start"},
    "end": {"end", "duration", "duration_ms"},
    "src": {"src"},
    "dst": {"dst"},
    "packets or bytes": {"packets", "bytes", "total_packets", "total_bytes"},
}


def folded(name: str) -> str:
    """`Src IP`, `src_ip` and `srcIp` are one name."""
    return re.sub(r"[\W_]", "", name.casefold())


_KNOWN = {
    field: [folded(name) for name in f"{_ONE_WAY.get(field, '')} {field} {_ALIASES[field]}".split()]
    for field in FIELDS
}


def names_of(field: str, settings: ReadSettings) -> list[str]:
    """The folded names that its column may have."""
    chosen = settings.chosen_columns.get(field)
    return [folded(chosen)] if chosen else _KNOWN[field]


def choose_columns(names: Iterable[str], settings: ReadSettings) -> dict[str, str]:
    """By field, the name of its column. --column beats the common names."""
    present = {folded(name): name for name in names}
    chosen = {field: folded(name) for field, name in settings.chosen_columns.items()}
    columns = {}
    for field, known in _KNOWN.items():
        free = (name for name in known if name in present and name not in chosen.values())
        if (name := chosen.get(field) or next(free, None)) in present:
            columns[field] = present[name]
    return columns


def missing_columns(fields: Collection[str], settings: ReadSettings) -> list[str]:
    """What flows need, or --column asks for, and `fields` lack."""
    asked = {field: name for field, name in settings.chosen_columns.items() if field not in fields}
    needed = (need for need, among in _NEEDED.items() if among.isdisjoint([*fields, *asked]))
    return [*needed, *asked.values()]
