"""What windowing gives, and the keys that it sends to."""

from schemas.state.chunks import Conversations, EdgeTraffic, ExporterRecords, HostTraffic
from transforms.runtime.ports import Port
from transforms.windowing.merging import summed_edges, summed_hosts

# To one key for each metric and shard.
HOST_TRAFFIC = Port("host-traffic", HostTraffic, summed_hosts)
EDGE_TRAFFIC = Port("edge-traffic", EdgeTraffic, summed_edges)

NETWORK = "network"
"""Takes the place of a metric in the keys of what concerns all metrics."""

CONVERSATIONS = Port("conversations", Conversations)  # to each shard; due at a check
EXPORTER_RECORDS = Port("exporter-records", ExporterRecords)  # to one key; due at a check
