"""NetFlow v5, NetFlow v9, IPFIX and sFlow v5, as exporters send them.

`capture` finds the datagrams in a file, by way of `pcap`, `packets` and `fragments`. The `decoder`
splits each into sets (`messages`), keeps `templates` and `options` in its `memory`, and hands the
data to `conversion`, which makes flows of the `records`.
"""

from pipeline.inputs.readers.format import Format
from pipeline.inputs.readers.wire.capture import read_capture
from pipeline.inputs.readers.wire.pcap import is_capture

FORMATS = (Format(("pcap", "pcapng"), lambda source: is_capture(source.head), read_capture),)
