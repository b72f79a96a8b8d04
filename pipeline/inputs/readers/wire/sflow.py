"""sFlow v5. Each sampled IP packet becomes a record of one fixed template."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from pipeline.inputs.readers.wire.datagram import MalformedError
from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.layouts import SUMMARY_FIELDS, summarize
from pipeline.inputs.readers.wire.packets import Link
from pipeline.inputs.readers.wire.templates import Template
from schemas.addresses import widen

TEMPLATE = Template.of([(Element.SAMPLING_INTERVAL, 4), (Element.FRAME_BYTES, 4), *SUMMARY_FIELDS])

_AGENT_BYTES = {0: 0, 1: 4, 2: 16}
# Where a flow sample has its rate and its list of records: the compact form, and the expanded.
_FLOW_SAMPLES = {1: (8, 28), 3: (12, 40)}
_RAW_HEADER = 1
_HEADER_LINKS = {
    1: Link.ETHERNET,
    7: Link.PPP,
    11: Link.RAW,
    12: Link.RAW,
    13: Link.MPLS,
    14: Link.PPP,
}
_DECODED_HEADERS = {3: struct.Struct(">II4s4sII"), 4: struct.Struct(">II16s16sII")}


class Sender(NamedTuple):
    agent: bytes | None  # its address, if it has one
    sub_agent: int
    sequence: int


def read_samples(payload: bytes) -> tuple[Sender, bytes, int, str | None]:
    """Who sent it, the records, how many samples were not IP, and why they end early if they do."""
    size = _AGENT_BYTES.get(_word(payload, 4))
    if size is None:
        raise MalformedError("the sFlow agent's address is of an unknown kind")
    address = payload[8 : 8 + size]
    agent = widen(address) if any(address) and len(address) == size else None
    sender, rows = Sender(agent, *struct.unpack_from(">II", payload, 8 + size)), []
    left_out = 0
    try:
        for kind, sample in _items(payload, 20 + size):
            if kind in _FLOW_SAMPLES:
                rate_at, records_at = _FLOW_SAMPLES[kind]
                if packet := _packet(_items(sample, records_at)):
                    rows.append(sample[rate_at : rate_at + 4] + packet)
                else:
                    left_out += 1
    except struct.error:
        return sender, b"".join(rows), left_out, "an sFlow sample is cut short"
    return sender, b"".join(rows), left_out, None


def _items(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """A counted list, in which each item has a kind and a length."""
    count, at = _word(data, at), at + 4
    for _ in range(count):
        size = _word(data, at + 4)
        yield struct.unpack_from(f">I4x{size}s", data, at)
        at += 8 + size + -size % 4


def _packet(records: Iterator[tuple[int, bytes]]) -> bytes | None:
    """The length and the summary, from the raw header if there is one."""
    decoded = None
    for kind, record in records:
        if kind == _RAW_HEADER:
            protocol, length, size = struct.unpack_from(">I4s4xI", record)
            link = _HEADER_LINKS.get(protocol)
            if link and (summary := summarize(record[16 : 16 + size], link)):
                return bytes(length) + summary
        elif kind in _DECODED_HEADERS:
            length, protocol, src, dst, *ports = _DECODED_HEADERS[kind].unpack_from(record)
            rest = (protocol & 0xFF, *(port & 0xFFFF for port in ports), length)
            decoded = struct.pack(">I16s16sBHHI", length, widen(src), widen(dst), *rest)
    return decoded


def _word(data: bytes, at: int) -> int:
    return int(struct.unpack_from(">I", data, at)[0])
