"""The frames of a pcap or pcapng file."""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pipeline.inputs.readers.wire.datagram import MalformedError

MAX_BLOCK_BYTES = 1 << 24
_MAX_INTERFACES = 1 << 16

# The byte order, the ticks in a second, and the size of a frame's header.
_CLASSIC = {
    struct.pack(f"{order}I", magic): (order, ticks, header)
    for magic, ticks, header in (
        (0xA1B2C3D4, 10**6, 16),
        (0xA1B23C4D, 10**9, 16),
        (0xA1B2CD34, 10**6, 24),
    )
    for order in "<>"
}
_SECTION = b"\n\r\r\n"
_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _TIME_OFFSET = 9, 14

Read = Callable[[int], bytes]
"""Returns fewer bytes than asked for only at the end."""


class Frame(NamedTuple):
    data: bytes
    link: int
    time: int  # in milliseconds since the epoch


class _Interface(NamedTuple):
    link: int
    ticks: int = 10**6  # in a second
    offset: int = 0  # in seconds


def is_capture(head: bytes) -> bool:
    return head[:4] in _CLASSIC or (head[:4] == _SECTION and head[8:12] in _ORDERS)


def read_frames(read: Read) -> Iterator[Frame]:
    """Raises MalformedError after the last whole frame of a damaged file."""
    magic = read(4)
    if magic != _SECTION and magic not in _CLASSIC:
        raise MalformedError("it is neither pcap nor pcapng")
    try:
        yield from _pcapng(read) if magic == _SECTION else _classic(read, *_CLASSIC[magic])
    except (struct.error, LookupError):
        raise MalformedError("the capture is corrupt: the rest is lost") from None


def _classic(read: Read, order: str, ticks: int, header_bytes: int) -> Iterator[Frame]:
    link = struct.unpack(f"{order}16xI", _exactly(read, 20))[0] & 0xFFFF
    header = struct.Struct(f"{order}III{header_bytes - 12}x")
    while head := read(header.size):
        seconds, fraction, size = header.unpack(head + _exactly(read, header.size - len(head)))
        yield Frame(_exactly(read, size), link, 1000 * seconds + 1000 * fraction // ticks)


def _pcapng(read: Read) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    for order, kind, body in _blocks(read):
        if kind == int.from_bytes(_SECTION):
            interfaces = []
        elif kind == _INTERFACE and len(interfaces) < _MAX_INTERFACES:
            interfaces.append(_interface(order, body))
        elif kind == _SIMPLE_PACKET:
            raise MalformedError("it has simple packet blocks, which do not say when they came")
        elif kind in (_PACKET, _OLD_PACKET):
            layout = "IIII" if kind == _PACKET else "H2xIII"
            number, high, low, size = struct.unpack_from(order + layout, body)
            link, ticks, offset = interfaces[number]
            time = 1000 * (high << 32 | low) // ticks + 1000 * offset
            yield Frame(body[20 : 20 + size], link, time)


def _blocks(read: Read) -> Iterator[tuple[str, int, bytes]]:
    order, head = "", _SECTION + read(8)
    while head:
        head += _exactly(read, 12 - len(head))
        if head.startswith(_SECTION):
            order = _ORDERS[head[8:]]
        kind, size = struct.unpack_from(f"{order}II", head)
        block = head + _exactly(read, size - 12)
        if block[-4:] != head[4:8]:
            raise MalformedError("a block's two lengths differ: the rest is lost")
        yield order, kind, block[8:-4]
        head = read(12)


def _interface(order: str, body: bytes) -> _Interface:
    interface, at = _Interface(*struct.unpack_from(f"{order}H", body)), 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        if code == _RESOLUTION:
            is_binary, exponent = divmod(body[at + 4], 128)
            interface = interface._replace(ticks=(2 if is_binary else 10) ** exponent)
        elif code == _TIME_OFFSET:
            interface = interface._replace(offset=struct.unpack_from(f"{order}q", body, at + 4)[0])
        at += 4 + size + -size % 4
    return interface


def _exactly(read: Read, size: int) -> bytes:
    if not 0 <= size <= MAX_BLOCK_BYTES:
        raise MalformedError(f"a frame claims an impossible {size:,} bytes: the rest is lost")
    if len(data := read(size)) < size:
        raise MalformedError("the capture is truncated: the rest is missing")
    return data
