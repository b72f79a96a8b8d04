"""NetFlow v5, NetFlow v9, IPFIX and sFlow v5, as exporters send them."""

from pipeline.readers.format import Format
from pipeline.readers.wire.capture import read_capture
from pipeline.readers.wire.pcap import is_capture

FORMATS = (Format(("pcap", "pcapng"), lambda source: is_capture(source.head), read_capture),)
