"""Splits a datagram into sets. NetFlow v5 and sFlow become sets of a built-in template."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from pipeline.inputs.readers.wire import sflow
from pipeline.inputs.readers.wire.datagram import Datagram, MalformedError
from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.templates import Template, TemplateKey
from schemas.flows import ABSENT

MAX_SETS = 1024  # in one datagram: each takes time, however small it is

_V5_HEADER = struct.Struct(">2xHIIIIHH")
_V9_HEADER = struct.Struct(">4xIIII")
_IPFIX_HEADER = struct.Struct(">2xHIII")
_SET_HEADER = struct.Struct(">HH")

_V5_RECORD_BYTES = 48
_V5_TEMPLATE = Template.of(
    [
        (Element.SRC_IPV4, 4),
        (Element.DST_IPV4, 4),
        (0, 8),
        (Element.PACKETS, 4),
        (Element.BYTES, 4),
        (Element.START_UPTIME, 4),
        (Element.END_UPTIME, 4),
        (Element.SRC_PORT, 2),
        (Element.DST_PORT, 2),
        (0, 2),
        (Element.PROTOCOL, 1),
        (0, 9),
    ]
)

SFLOW = 0  # its version has 32 bits, of which the first 16 are zero
BUILT_IN = {5: _V5_TEMPLATE, SFLOW: sflow.TEMPLATE}


class Header(NamedTuple):
    exporter: bytes
    version: int
    domain: int
    exported: int  # in milliseconds since the epoch
    uptime: int  # in milliseconds, at that time
    rate: int  # of sampling, or 0
    received: int
    position: int
    sequence: int = 0
    port: int = 0
    session: int = 0

    @property
    def source(self) -> tuple[bytes, int, int]:
        return self.exporter, self.version, self.domain

    @property
    def owners(self) -> tuple[tuple[bytes, int, int, int], ...]:
        """Templates and options belong to the port, and a session's later ports inherit them."""
        return (*self.source, self.port), (*self.source, self.session)


class Set(NamedTuple):
    header: Header
    number: int
    body: bytes
    left_out: int = 0  # sFlow samples

    @property
    def template_key(self) -> TemplateKey:
        return (*self.header.source, self.header.session, self.number)


def looks_like_export(payload: bytes) -> bool:
    """Tells exports from the other UDP traffic in a capture, even if they are cut short."""
    version, second = int.from_bytes(payload[:2]), int.from_bytes(payload[2:4])
    if version == SFLOW:
        return second == 5 and len(payload) >= 28 and int.from_bytes(payload[4:8]) <= 2
    if version == 5:
        return len(payload) >= 24 and 0 < second < 256
    if version == 9:
        return len(payload) >= 24 and int.from_bytes(payload[22:24]) >= 4
    return version == 10 and len(payload) >= 20 and second >= 20


def split(datagram: Datagram) -> Iterator[Set]:
    """Raises MalformedError after yielding what is whole."""
    version = int.from_bytes(datagram.payload[:2])
    if version not in _SPLITTERS or (version == SFLOW and datagram.payload[2:4] != b"\0\5"):
        raise MalformedError("it is not NetFlow v5, v9, IPFIX or sFlow v5")
    try:
        for count, one in enumerate(_SPLITTERS[version](datagram), 1):
            if count > MAX_SETS:
                raise MalformedError(f"the datagram has more than {MAX_SETS} sets")
            yield one
    except struct.error:
        raise MalformedError("the datagram is cut short") from None


def _v5(datagram: Datagram) -> Iterator[Set]:
    payload, sender, received, position, port = datagram
    count, uptime, seconds, nanos, sequence, engine, sampling = _V5_HEADER.unpack_from(payload)
    exported = 1000 * seconds + (nanos + 500_000) // 10**6
    rate = sampling & 0x3FFF
    header = Header(sender, 5, engine, exported, uptime, rate, received, position, sequence, port)
    body = payload[_V5_HEADER.size :][: count * _V5_RECORD_BYTES]
    yield Set(header, 0, body)
    if (whole := len(body) // _V5_RECORD_BYTES) < count:
        raise MalformedError(f"the datagram is cut short after {whole} of {count} records")


def _v9(datagram: Datagram) -> Iterator[Set]:
    payload, sender, received, position, port = datagram
    uptime, seconds, sequence, domain = _V9_HEADER.unpack_from(payload)
    header = Header(
        sender, 9, domain, 1000 * seconds, uptime, 0, received, position, sequence, port
    )
    yield from _sets(header, payload, _V9_HEADER.size)


def _ipfix(datagram: Datagram) -> Iterator[Set]:
    payload, sender, received, position, port = datagram
    while payload.startswith(b"\0\x0a"):  # some exporters put several messages in a datagram
        size, seconds, sequence, domain = _IPFIX_HEADER.unpack_from(payload)
        header = Header(
            sender, 10, domain, 1000 * seconds, ABSENT, 0, received, position, sequence, port
        )
        yield from _sets(header, payload[:size], _IPFIX_HEADER.size)
        if not _IPFIX_HEADER.size <= size <= len(payload):
            raise MalformedError(f"a message claims {size} bytes, and {len(payload)} are there")
        payload = payload[size:]


def _sets(header: Header, message: bytes, at: int) -> Iterator[Set]:
    while (left := len(message) - at) >= _SET_HEADER.size:
        number, size = _SET_HEADER.unpack_from(message, at)
        if not size and not any(message[at:]):  # padding
            return
        if size >= _SET_HEADER.size:
            yield Set(header, number, message[at + _SET_HEADER.size : at + size])
        if not _SET_HEADER.size <= size <= left:
            raise MalformedError(f"a set claims {size} bytes, and {left} are there")
        at += size


def _sflow(datagram: Datagram) -> Iterator[Set]:
    payload, sender, received, position, port = datagram
    (agent, sub_agent, sequence), rows, left_out, damage = sflow.read_samples(payload)
    origin = agent or sender, SFLOW, sub_agent
    yield Set(
        Header(*origin, received, ABSENT, 0, received, position, sequence, port), 0, rows, left_out
    )
    if damage:
        raise MalformedError(damage)


_SPLITTERS = {SFLOW: _sflow, 5: _v5, 9: _v9, 10: _ipfix}
