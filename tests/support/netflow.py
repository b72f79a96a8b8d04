"""Exports and captures, built byte by byte and with no help from the decoders."""

import socket
import struct
import time
from ipaddress import ip_address
from pathlib import Path

EXPORTED = 1_709_294_400  # seconds
UPTIME = 3_600_000  # milliseconds, at that time
ROUTER = "192.0.2.1"
_IPV4 = bytes(10) + b"\xff\xff"  # how a column of addresses begins one

ENDPOINTS = [(8, 4), (12, 4)]
BASIC = [*ENDPOINTS, (2, 4), (1, 4)]
"""The fields of a template: source, destination, packets and bytes."""


def packed(value, width):
    if isinstance(value, str):
        return ip_address(value).packed
    if width == 65_535:
        size = bytes([len(value)]) if len(value) < 255 else struct.pack(">BH", 255, len(value))
        return size + value
    return value if isinstance(value, bytes) else value.to_bytes(width)


def flow_set(number, body):
    body += bytes(-len(body) % 4)
    return struct.pack(">HH", number, 4 + len(body)) + body


def data(fields, *records, number=256):
    cells = (zip(record, fields, strict=True) for record in records)
    return flow_set(number, b"".join(packed(v, f[1]) for record in cells for v, f in record))


def specifiers(fields):
    """A field is an element, a width and perhaps an enterprise."""
    return b"".join(
        struct.pack(">HHI", element | 0x8000, *rest)
        if rest[1:]
        else struct.pack(">HH", element, *rest)
        for element, *rest in fields
    )


def template(fields, number=256, version=9):
    body = struct.pack(">HH", number, len(fields)) + specifiers(fields)
    return flow_set(0 if version == 9 else 2, body)


def options_template(fields, number=300, version=9):
    """The first field is the scope."""
    sizes = (4, 4 * len(fields) - 4) if version == 9 else (len(fields), 1)
    body = struct.pack(">HHH", number, *sizes) + specifiers(fields)
    return flow_set(1 if version == 9 else 3, body)


def v9(*sets, domain=0, exported=EXPORTED, uptime=UPTIME, count=None, sequence=0):
    header = struct.pack(">HHIIII", 9, count or len(sets), uptime, exported, sequence, domain)
    return header + b"".join(sets)


def ipfix(*sets, domain=0, exported=EXPORTED):
    body = b"".join(sets)
    return struct.pack(">HHIII", 10, 16 + len(body), exported, 0, domain) + body


def v5(*records, rate=0, uptime=UPTIME):
    """A record is a source, a destination, packets, bytes, and the first and last uptime."""
    header = struct.pack(">HHIII6xH", 5, len(records), uptime, EXPORTED, 0, 0x4000 | rate)
    return header + b"".join(
        struct.pack(">4s4s8xIIII16x", packed(src, 4), packed(dst, 4), *rest)
        for src, dst, *rest in records
    )


def sflow(frame, length, rate, agent=ROUTER, protocol=1):
    def item(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(">II", kind, len(body)) + body

    header = item(1, struct.pack(">IIII", protocol, length, 4, len(frame)) + frame)
    counters, sample = item(2, bytes(12)), item(1, struct.pack(">8xI16xI", rate, 1) + header)
    return struct.pack(">II4s12xI", 5, 1, packed(agent, 4), 2) + counters + sample


def udp(payload, port=2055):
    return struct.pack(">HHH2x", 50_000, port, 8 + len(payload)) + payload


def ip(payload, src=ROUTER, dst="192.0.2.2", fragment=0):
    if ":" in src:
        return struct.pack(">IHBB", 6 << 28, len(payload), 17, 64) + _pair(src, dst) + payload
    header = struct.pack(">BxHHHBB2x", 0x45, 20 + len(payload), 7, fragment, 64, 17)
    return header + _pair(src, dst) + payload


def _pair(src, dst):
    return ip_address(src).packed + ip_address(dst).packed


def ethernet(packet, vlans=0):
    kind = b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"
    return bytes(12) + b"\x81\x00\x00\x05" * vlans + kind + packet


def framed(datagram):
    return ethernet(ip(udp(datagram)))


def pcap(frames, link=1, order="<"):
    header = struct.pack(f"{order}IHH8xII", 0xA1B2C3D4, 2, 4, 65_535, link)
    return header + b"".join(
        struct.pack(f"{order}IIII", EXPORTED, 250_000, len(frame), len(frame)) + frame
        for frame in frames
    )


def pcapng(frames, link=1, order="<"):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(f"{order}I", 12 + len(body))
        return struct.pack(f"{order}I", kind) + size + body + size

    ticks, in_nanoseconds = divmod(EXPORTED * 10**9 + 250 * 10**6, 2**32), (9, 1, 9)
    blocks = [
        block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1)),
        block(1, struct.pack(f"{order}H2xIHHB7x", link, 0, *in_nanoseconds)),
    ]
    for frame in frames:
        blocks.append(
            block(6, struct.pack(f"{order}5I", 0, *ticks, len(frame), len(frame)) + frame)
        )
    return b"".join(blocks)


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_bound(port):
    return _queued_bytes(port) is not None


def _queued_bytes(port):
    """What waits unread at a loopback port. Binding it to find out could take it from its owner."""
    sockets = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
    queues = (fields[4] for fields in sockets if fields[1] == f"0100007F:{port:04X}")
    return next((int(queue.partition(":")[2], 16) for queue in queues), None)


def send_datagrams(port, datagrams):
    """Waits for the receiver, so that none is dropped however busy the machine is."""
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for first in range(0, len(datagrams), 40):
            for datagram in datagrams[first : first + 40]:
                sender.sendto(datagram, ("127.0.0.1", port))
            while _queued_bytes(port):
                time.sleep(0.001)


def as_v9(flows, per_datagram=25):
    """A template, then the IPv4 flows as a router with a usual template would export them."""
    fields = [*BASIC, (22, 4), (21, 4), (7, 2), (11, 2), (4, 1), (10, 4), (14, 4), (210, 15)]
    boot = int(flows.start.min()) - UPTIME
    records = [
        (src[12:], dst[12:], packets, size, start - boot, end - boot, 5000, 443, 6, 1, 2, 0)
        for src, dst, packets, size, start, end in zip(
            *(column.view("V16").tolist() for column in (flows.src, flows.dst)),
            *(column.tolist() for column in (flows.packets, flows.bytes, flows.start, flows.end)),
            strict=True,
        )
        if src.startswith(_IPV4) and dst.startswith(_IPV4)
    ]
    datagrams = [v9(template(fields))]
    for first in range(0, len(records), per_datagram):
        some = records[first : first + per_datagram]
        exported = (boot + max(record[5] for record in some)) // 1000 + 1
        header = {"exported": exported, "uptime": 1000 * exported - boot, "count": len(some)}
        datagrams.append(v9(data(fields, *some), sequence=len(datagrams), **header))
    return datagrams
