"""Where each collector keeps the parts of a flow. A record's own keys tell its dialect."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True, eq=False)
class Dialect:
    name: str
    marker: str  # a pattern that finds a key which no other dialect has
    fields: Mapping[str, str]  # each part's keys, with spaces between: the first that is set counts
    integers: str = ""  # these and `reals` give the keys' types, where they are fixed
    reals: str = ""
    notices: Mapping[str, str] = field(default_factory=dict)  # patterns that mark what is no flow
    omits_zeros: bool = False
    scaled_flag: str = ""  # the key that is 1 where the collector has applied a sampling rate
    signature: str = ""  # a key that its notices have too

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(" ".join([*self.fields.values(), *self.notices, self.scaled_flag]).split())


GOFLOW2 = Dialect(
    "goflow2",
    r'"time_(received|flow_start)_ns"',
    {
        "start": "time_flow_start_ns",
        "end": "time_flow_end_ns",
        "received": "time_received_ns",
        "src": "src_addr",
        "dst": "dst_addr",
        "packets": "packets",
        "bytes": "bytes",
        "protocol": "proto",
        "src_port": "src_port",
        "dst_port": "dst_port",
        "exporter": "sampler_address",
        "sampling_rate": "sampling_rate",
    },
    integers="time_flow_start_ns time_flow_end_ns time_received_ns packets bytes src_port dst_port"
    " sampling_rate",
    omits_zeros=True,
)

GOFLOW2_V1 = Dialect(
    "goflow2 v1",
    r'"Time(Received|FlowStart)"',
    {
        "start": "TimeFlowStartMs TimeFlowStart",
        "end": "TimeFlowEndMs TimeFlowEnd",
        "received": "TimeReceived",
        "src": "SrcAddr",
        "dst": "DstAddr",
        "packets": "Packets",
        "bytes": "Bytes",
        "protocol": "Proto",
        "src_port": "SrcPort",
        "dst_port": "DstPort",
        "exporter": "SamplerAddress",
        "sampling_rate": "SamplingRate",
    },
    integers="TimeFlowStartMs TimeFlowStart TimeFlowEndMs TimeFlowEnd TimeReceived Packets Bytes"
    " Proto SrcPort DstPort SamplingRate",
    omits_zeros=True,
)

PMACCT = Dialect(
    "pmacct",
    r'"writer_id"|"event_type"\s*:\s*"purge|"ip_src".*"(timestamp_[a-z]+|stamp_inserted)"',
    {
        "start": "timestamp_start timestamp_min stamp_inserted",
        "end": "timestamp_end timestamp_max",
        "received": "timestamp_arrival",
        "src": "ip_src",
        "dst": "ip_dst",
        "packets": "packets",
        "bytes": "bytes",
        "protocol": "ip_proto",
        "src_port": "port_src",
        "dst_port": "port_dst",
        "exporter": "peer_ip_src",
        "sampling_rate": "sampling_rate",
    },
    integers="packets bytes port_src port_dst sampling_rate",
    notices={"event_type": "purge_init|purge_close"},
    signature="writer_id",
)

NFDUMP = Dialect(
    "nfdump",
    r'"(export_sysid|src[46]_addr)"',
    {
        "start": "first t_first",
        "end": "last t_last",
        "received": "received t_received",
        "src": "src4_addr src6_addr",
        "dst": "dst4_addr dst6_addr",
        "packets": "in_packets",
        "bytes": "in_bytes",
        "rev_packets": "out_packets",
        "rev_bytes": "out_bytes",
        "protocol": "proto",
        "src_port": "src_port",
        "dst_port": "dst_port",
        "exporter": "ip4_router ip6_router",
    },
    integers="in_packets in_bytes out_packets out_bytes proto src_port dst_port sampled",
    scaled_flag="sampled",
)

ZEEK = Dialect(
    "Zeek",
    r'"id\.orig_h"',
    {
        "start": "ts",
        "duration": "duration",
        "src": "id.orig_h",
        "dst": "id.resp_h",
        "packets": "orig_pkts",
        "bytes": "orig_ip_bytes",  # orig_bytes is a guess from TCP's sequence numbers
        "rev_packets": "resp_pkts",
        "rev_bytes": "resp_ip_bytes",
        "protocol": "ip_proto proto",
        "src_port": "id.orig_p",
        "dst_port": "id.resp_p",
    },
    integers="orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes ip_proto id.orig_p id.resp_p",
    reals="ts duration",
)

FILEBEAT = Dialect(
    "Filebeat",
    r'"netflow"\s*:\s*\{|"@timestamp".*"source(\.ip"|"\s*:\s*\{)'
    r'|"source(\.ip"|"\s*:\s*\{).*"@timestamp"',
    {
        "start": "event.start netflow.flow_start_milliseconds netflow.flow_start_seconds",
        "end": "event.end netflow.flow_end_milliseconds netflow.flow_end_seconds",
        "received": "@timestamp",
        "src": "source.ip",
        "dst": "destination.ip",
        # network.* counts both directions, so it serves only where they are not told apart.
        "packets": "source.packets netflow.packet_delta_count network.packets",
        "bytes": "source.bytes netflow.octet_delta_count network.bytes",
        "rev_packets": "destination.packets",
        "rev_bytes": "destination.bytes",
        "protocol": "network.iana_number network.transport",
        "src_port": "source.port",
        "dst_port": "destination.port",
        "exporter": "observer.ip device.ip",
        "sampling_rate": "netflow.sampling_interval",
    },
    notices={"event.action": "netflow_options"},
    signature="netflow.type",
)

SURICATA = Dialect(
    "Suricata",
    r'"flow_id".*"event_type"|"event_type"\s*:\s*"stats"|"pkts_toserver"',
    {
        "start": "flow.start",
        "end": "flow.end",
        "src": "src_ip",
        "dst": "dest_ip",
        "packets": "flow.pkts_toserver",
        "bytes": "flow.bytes_toserver",
        "rev_packets": "flow.pkts_toclient",
        "rev_bytes": "flow.bytes_toclient",
        "protocol": "proto",
        "src_port": "src_port",
        "dst_port": "dest_port",
    },
    notices={"event_type": "(?!flow$).+"},  # alerts repeat their flow's counters
)

DIALECTS = (GOFLOW2, GOFLOW2_V1, PMACCT, NFDUMP, ZEEK, FILEBEAT, SURICATA)
