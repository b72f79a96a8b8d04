"""The flows in a packet capture of exports. Other traffic in it is passed over."""

import io
import logging
from collections.abc import Iterator
from dataclasses import replace

from pipeline.common.errors import InputError
from pipeline.common.reading import Reading, Rejection
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.wire.datagram import Datagram, MalformedError
from pipeline.inputs.readers.wire.decoder import Decoder
from pipeline.inputs.readers.wire.fragments import Reassembler
from pipeline.inputs.readers.wire.messages import looks_like_export
from pipeline.inputs.readers.wire.packets import LINKS, UDP, Packet, parse_packet
from pipeline.inputs.readers.wire.pcap import read_frames
from schemas.flows import MAX_TIME

log = logging.getLogger(__name__)

_BATCH_DATAGRAMS, _BATCH_BYTES = 5_000, 1 << 21
_LEADING_REJECTIONS = 100
_UDP_HEADER_BYTES = 8
_NAME_PORTS = {53, 137, 5353, 5355}  # their random first bytes can pass for a version number


def read_capture(source: Source, context: Context) -> Iterator[Reading]:
    """A busy exporter can send much before its templates, so what precedes any flow is abridged."""
    readings = _readings(source, context)
    leading: list[Rejection] = []
    unlisted = progress = 0
    for reading in readings:
        leading += reading.rejections
        unlisted += len(leading[_LEADING_REJECTIONS:])
        leading, progress = leading[:_LEADING_REJECTIONS], progress + reading.progress
        if len(reading.flows):
            break
    else:
        if not leading:
            whose = " from --exporter" if context.settings.exporter else ""
            log.warning("%s: no export%s in it reports any traffic", source.name, whose)
    if unlisted:
        leading.append(Rejection(leading[-1].place, f"{unlisted:,} more were rejected after it"))
    yield replace(reading, rejections=leading, progress=progress)
    yield from readings


def _readings(source: Source, context: Context) -> Iterator[Reading]:
    exports, place = _Exports(source), f"{source.name} frame"
    decoder = Decoder(place, context)
    batch: list[Datagram] = []
    size = done = 0
    for datagram in exports:
        batch.append(datagram)
        size += len(datagram.payload)
        if len(batch) >= _BATCH_DATAGRAMS or size >= _BATCH_BYTES:
            yield replace(decoder.decode(batch), progress=exports.offset - done)
            batch, size, done = [], 0, exports.offset
    last = decoder.decode(batch, last=True)
    if not exports.found:
        raise InputError(f"{source.name}: {exports.why_none()}")
    context.pass_over(
        "frames that are no exports, or fragments of one", exports.frames - exports.found
    )
    if exports.damage:
        loss = Rejection(f"{place} {exports.frames + 1}", exports.damage)
        last = replace(last, rejections=[loss, *last.rejections])
    yield replace(last, progress=source.size - done)


class _Exports:
    """The export datagrams in a capture. Afterwards it can tell what else was there."""

    def __init__(self, source: Source) -> None:
        self._chunks, self._chunk = source.chunks(), io.BytesIO()
        self._unknown_link: int | None = None
        self.offset = self.frames = self.found = 0
        self.damage: str | None = None

    def __iter__(self) -> Iterator[Datagram]:
        for packet, time in self._udp_packets():
            length = int.from_bytes(packet.payload[4:6])
            payload = packet.payload[_UDP_HEADER_BYTES : length or None]
            if looks_like_export(payload) and _NAME_PORTS.isdisjoint(packet.ports):
                self.found += 1
                yield Datagram(payload, packet.src, time, self.frames, packet.ports[0])

    def why_none(self) -> str:
        if self._unknown_link is not None:
            return f"its link type is {self._unknown_link}, not Ethernet, Linux cooked or raw IP"
        if not self.frames:
            return self.damage or "it holds no packets"
        return (
            "it holds ordinary packets, and no NetFlow, IPFIX or sFlow exports. Make flows from "
            "it first, with `nfpcapd -r FILE -w DIR` or `zeek -r FILE`, and read what they write"
        )

    def _udp_packets(self) -> Iterator[tuple[Packet, int]]:
        fragments, time = Reassembler(), 0
        try:
            for frame in read_frames(self._read):
                self.frames, time = self.frames + 1, min(max(frame.time, 0), MAX_TIME)
                if frame.link not in LINKS:
                    self._unknown_link = frame.link
                elif (packet := parse_packet(frame.data, frame.link)) and packet.protocol == UDP:
                    yield from ((whole, time) for whole in fragments.add(packet, time))
        except MalformedError as error:
            self.damage = self.damage or str(error)
        yield from ((head, time) for head in fragments.finish())

    def _read(self, size: int) -> bytes:
        data = self._chunk.read(size)
        while len(data) < size and (chunk := next(self._chunks, None)):
            self._chunk = io.BytesIO(chunk.data)
            self.offset, self.damage = chunk.offset, chunk.damage
            data += self._chunk.read(size - len(data))
        return data
