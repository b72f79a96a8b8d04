"""The wrappings that exports come in."""

import gzip

import pytest

from pipeline.common.errors import InputError
from tests.support import netflow as nf
from tests.support.reading import read_file

RECORDS = [("10.0.0.1", "10.0.0.2", 1, size, 0, 0) for size in range(100, 110)]
EXPORT = nf.udp(nf.v5(*RECORDS))
FRAME = nf.ethernet(nf.ip(EXPORT))
FRAGMENTS = [nf.ip(EXPORT[200:], fragment=200 // 8), nf.ip(EXPORT[:200], fragment=0x2000)]
ORDINARY = nf.ethernet(nf.ip(nf.udp(b"\0\5\1\0" + bytes(40), port=53)))

WRAPPINGS = {
    "big-endian": nf.pcap([FRAME], order=">"),
    "pcapng": nf.pcapng([FRAME]),
    "big-endian pcapng": nf.pcapng([FRAME], order=">"),
    "two sections": nf.pcapng([], link=101, order=">") + nf.pcapng([FRAME]),
    "gzip": gzip.compress(nf.pcap([FRAME])),
    "two VLAN tags": nf.pcap([nf.ethernet(nf.ip(EXPORT), vlans=2)]),
    "IPv6": nf.pcap([nf.ethernet(nf.ip(EXPORT, "2001:db8::1", "2001:db8::2"))]),
    "Linux cooked": nf.pcap([bytes(14) + b"\x08\0" + nf.ip(EXPORT)], link=113),
    "Linux cooked v2": nf.pcap([b"\x08\0" + bytes(18) + nf.ip(EXPORT)], link=276),
    "fragments out of order": nf.pcap(FRAGMENTS, link=101),
    "among other traffic": nf.pcap([ORDINARY, FRAME, ORDINARY]),
}


@pytest.fixture
def read(saved):
    def read(content):
        flows, rejections = read_file(saved(content))
        return flows, [f"{each.place}: {each.cause}" for each in rejections]

    return read


@pytest.mark.parametrize("name", WRAPPINGS)
def test_the_wrapping_makes_no_difference(read, name):
    flows, rejections = read(WRAPPINGS[name])
    assert flows.bytes.tolist() == list(range(100, 110))
    assert flows.received[0] == 1000 * nf.EXPORTED + 250
    assert not rejections


@pytest.mark.parametrize("wrap", [nf.pcap, nf.pcapng])
def test_a_truncated_capture_yields_what_is_whole_and_says_so(read, wrap):
    flows, [rejection] = read(wrap([FRAME, FRAME])[:-30])
    assert len(flows) == 10
    assert "frame 2: the capture is truncated" in rejection


def test_a_short_snapshot_yields_the_whole_records(read):
    flows, [rejection] = read(nf.pcap([FRAME[:-50]]))
    assert len(flows) == 8
    assert "frame 1: the datagram is cut short after 8 of 10 records" in rejection


def test_a_huge_frame_is_not_read_into_memory(read):
    _, [rejection] = read(nf.pcap([FRAME]) + bytes(8) + b"\xff" * 8)
    assert "claims an impossible 4,294,967,295 bytes" in rejection


def test_ordinary_packets_get_advice(read):
    with pytest.raises(InputError, match=r"ordinary packets.*nfpcapd -r"):
        read(nf.pcap([ORDINARY]))
