"""The headers of a packet, be it one that carries an export or one that an exporter sampled."""

import struct
from enum import IntEnum
from typing import NamedTuple

from schemas.addresses import IPV4_PREFIX

UDP = 17


class Link(IntEnum):
    """As pcap numbers them."""

    ETHERNET = 1
    PPP = 9  # also in HDLC's framing, and Cisco's HDLC
    RAW = 101
    MPLS = 219


# Where the EtherType is, and where the header ends: Ethernet, Linux cooked v1 and v2.
_TYPED_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
# The size of the header: BSD loopback in two byte orders, then raw IP under its several numbers.
_BARE_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
LINKS = frozenset(_TYPED_LINKS | _BARE_LINKS) | {Link.PPP, Link.MPLS}

_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_MPLS_TYPES = (b"\x88\x47", b"\x88\x48")
_PPPOE_TYPE, _PPPOE_BYTES = b"\x88\x64", 6
_PPP_IP_TYPES, _PPP_MPLS_TYPES = (b"\x00\x21", b"\x00\x57"), (b"\x02\x81", b"\x02\x83")
_ETHERNET_TYPES = (*_IP_TYPES, *_VLAN_TYPES, *_MPLS_TYPES, _PPPOE_TYPE, b"\x08\x06")
_IP_FIRST_BYTES = {bytes([byte]) for byte in (*range(0x45, 0x50), *range(0x60, 0x70))}
_MAX_NESTING = 4  # of Ethernet in MPLS

_IPV4 = struct.Struct(">BxHHHxB2x4s4s")
_IPV6 = struct.Struct(">4xHBx16s16s")
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
_WITH_PORTS = (6, UDP, 132)


class Packet(NamedTuple):
    src: bytes
    dst: bytes
    protocol: int
    length: int  # as the header states it
    payload: bytes  # as much as was captured
    identity: int = 0  # shared by the fragments of one packet
    offset: int = 0
    has_more: bool = False

    @property
    def ports(self) -> tuple[int, int]:
        if self.protocol in _WITH_PORTS and not self.offset and len(self.payload) >= 4:
            return int.from_bytes(self.payload[:2]), int.from_bytes(self.payload[2:4])
        return 0, 0


def parse_packet(frame: bytes, link: int) -> Packet | None:
    """None unless the frame holds a whole IP header."""
    if link in _TYPED_LINKS:
        start = _find_ip(frame, *_TYPED_LINKS[link])
    elif link in _BARE_LINKS:
        start = _BARE_LINKS[link]
    else:
        start = _after_ppp(frame, 0) if link == Link.PPP else _after_labels(frame, 0)
    if start is None or start >= len(frame):
        return None
    if frame[start] >> 4 == 4 and len(frame) >= start + _IPV4.size:
        return _ipv4(frame, start)
    if frame[start] >> 4 == 6 and len(frame) >= start + _IPV6.size:
        return _ipv6(frame, start)
    return None


def _find_ip(frame: bytes, type_at: int, start: int, depth: int = 0) -> int | None:
    kind = frame[type_at : type_at + 2]
    while kind in _VLAN_TYPES:
        kind, start = frame[start + 2 : start + 4], start + 4
    if kind in _MPLS_TYPES:
        return _after_labels(frame, start, depth)
    if kind == _PPPOE_TYPE:
        return _after_ppp(frame, start + _PPPOE_BYTES, depth)
    return start if kind in _IP_TYPES else None


def _after_ppp(frame: bytes, start: int, depth: int = 0) -> int | None:
    if frame[start : start + 2] in (b"\x0f\x00", b"\x8f\x00"):  # Cisco's HDLC has an EtherType
        return _find_ip(frame, start + 2, start + 4, depth + 1) if depth < _MAX_NESTING else None
    start += 2 * (frame[start : start + 2] == b"\xff\x03")
    if frame[start : start + 1] in (b"\x21", b"\x57"):  # the protocol, compressed to one byte
        return start + 1
    if (kind := frame[start : start + 2]) in _PPP_MPLS_TYPES:
        return _after_labels(frame, start + 2, depth)
    return start + 2 if kind in _PPP_IP_TYPES else None


def _after_labels(frame: bytes, start: int, depth: int = 0) -> int | None:
    """MPLS does not say what it carries: IP, or Ethernet with or without a control word."""
    bottoms = (at + 4 for at in range(start, len(frame) - 4, 4) if frame[at + 2] & 1)
    if (start := next(bottoms, 0)) == 0 or depth >= _MAX_NESTING:
        return None
    if _is_checked_ipv4(frame[start : start + 60]):
        return start
    for inner in (start + 4, start) if frame[start] < 0x10 else (start,):
        if frame[inner + 12 : inner + 14] in _ETHERNET_TYPES:
            found = _find_ip(frame, inner + 12, inner + 14, depth + 1)
            if found is None or frame[found : found + 1] in _IP_FIRST_BYTES:
                return found
    return start


def _is_checked_ipv4(header: bytes) -> bool:
    """A MAC address can begin with 4 too, but then the checksum fails."""
    return header[0] >> 4 == 4 and int.from_bytes(header[: 4 * (header[0] & 15)]) % 0xFFFF == 0


def _ipv4(frame: bytes, start: int) -> Packet:
    first, length, identity, fragment, protocol, src, dst = _IPV4.unpack_from(frame, start)
    # Segmentation offload leaves the length zero.
    payload = frame[start + 4 * (first & 15) : start + length if length else None]
    offset, has_more = 8 * (fragment & 0x1FFF), bool(fragment & 0x2000)
    src, dst = IPV4_PREFIX + src, IPV4_PREFIX + dst
    return Packet(src, dst, protocol, length, payload, identity, offset, has_more)


def _ipv6(frame: bytes, start: int) -> Packet:
    length, protocol, src, dst = _IPV6.unpack_from(frame, start)
    length += _IPV6.size
    at, end = start + _IPV6.size, min(start + length, len(frame))
    while protocol in _IPV6_OPTIONS and at + 8 <= end:
        protocol, at = frame[at], at + 8 * (frame[at + 1] + 1)
    if protocol != _IPV6_FRAGMENT or at + 8 > end:
        return Packet(src, dst, protocol, length, frame[at:end])
    protocol, fragment, identity = struct.unpack_from(">BxHI", frame, at)
    payload = frame[at + 8 : end]
    return Packet(src, dst, protocol, length, payload, identity, fragment & ~7, bool(fragment & 1))
