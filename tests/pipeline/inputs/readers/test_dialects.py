import random

import pytest

from pipeline.common.errors import InputError
from tests.support.reading import read_file, rows_of

NOON = 1_709_294_400_000
THERE = (NOON, NOON + 2000, "10.0.0.1", "10.0.0.2", 3, 180)
BACK = (NOON, NOON + 2000, "10.0.0.2", "10.0.0.1", 2, 900)

TITLES = (
    "Date first seen   Duration Proto  Src IP Addr:Port   Dst IP Addr:Port Packets Bytes Flows\n"
)
LINE = "2024-03-01 12:00:00.000  2.000 TCP  10.0.0.1:80   ->  10.0.0.2:5000  3  180  1\n"
AWS = "2 111122223333 eni-0a1 10.0.0.1 10.0.0.2 80 5000 6 3 180 1709294400 1709294402 ACCEPT OK\n"
ZEEK = (
    "#separator \\x09\n#fields\tts\tid.orig_h\tid.resp_h\tproto\tduration\torig_bytes"
    "\torig_pkts\torig_ip_bytes\tresp_pkts\tresp_ip_bytes\n#types\ttime\n"
    "1709294400.0\t10.0.0.1\t10.0.0.2\tunknown_transport\t2.0\t99999\t3\t180\t2\t900\n#close\tnow\n"
)
TEXTS = {
    "nfdump lines": (TITLES + LINE + "Summary: total flows: 1\nSys: 0.0s\n", [THERE]),
    "nfdump lines, quiet": (LINE, [THERE]),
    "nfdump lines, joined": (2 * (TITLES + LINE), [THERE, THERE]),
    "nfdump, a format of one's own": (
        "Date first seen Date last seen Src IP Addr Dst IP Addr In Pkt In Byte Out Pkt Out Byte\n"
        "2024-03-01 12:00:00.000,2024-03-01 12:00:02.000,  10.0.0.1,  10.0.0.2,  3,  180, 2, 900\n",
        [THERE, BACK],
    ),
    "nfdump csv, quiet": (
        "2024-03-01 12:00:00,2024-03-01 12:00:02,2.000,10.0.0.1,10.0.0.2,80,5000,TCP,...A....,0,0,"
        f"3,180,2,900,{'0,' * 29}0.0.0.0,0/0,1,2024-03-01 12:00:09.000\n",
        [THERE, BACK],
    ),
    "Zeek": (ZEEK, [THERE, BACK]),
    "Zeek, with its rows converted": (
        "".join(x if x[0] == "#" else x.replace("\t", ";") for x in ZEEK.splitlines(True)),
        [THERE, BACK],
    ),
    "Zeek, then AWS": (
        ZEEK
        + "srcaddr dstaddr start end bytes packets\n10.0.0.1 10.0.0.2 1709294400 1709294402 180 3",
        [THERE, BACK, THERE],
    ),
    "AWS without a header": (AWS, [THERE]),
    "AWS from CloudWatch": (f"2024-03-01T12:01:00.000Z {AWS}", [THERE]),
    "Argus": (
        "StartTime,Dur,Proto,SrcAddr,Sport,DstAddr,TotPkts,SrcPkts,TotBytes,SrcBytes\n"
        "2024/03/01 12:00:00.0,0,man,0,0,0,0,0,0,0\n"
        "2024/03/01 12:00:00.0,2.0,rtp,10.0.0.1,0x0303,10.0.0.2,5,3,1080,180\n",
        [THERE, BACK],
    ),
    "a sum beside both directions": (
        "Start Time,End Time,Source IP,Destination IP,Bytes,Bytes Sent,Bytes Received,"
        "Packets Sent,Packets Received\n1709294400,1709294402,10.0.0.1,10.0.0.2,1080,180,900,3,2\n",
        [THERE, BACK],
    ),
    "instants": (
        "timestamp,src_ip,dst_ip,pkts,octets\n1709294400,10.0.0.1,10.0.0.2,3,180\n",
        [(NOON, NOON, *THERE[2:])],
    ),
}


@pytest.fixture
def read(saved):
    return lambda content, **settings: read_file(saved(content), **settings)


@pytest.mark.parametrize(
    "save", [str.encode, str.upper, lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16")]
)
@pytest.mark.parametrize(("text", "expected"), TEXTS.values(), ids=TEXTS)
def test_layouts(read, text, expected, save):
    flows, rejections = read(save(text))
    assert (rows_of(flows), rejections) == (expected, [])


def test_nfdump_lines_with_icmp_ipv6_and_long_flows(read):
    flows, _ = read(
        TITLES
        + "2024-03-01 12:00:00.000 1d 00:00:01.000 ICMP 10.0.0.1:0 -> 10.0.0.2:3.1 1.2 M 3.4 G 1\n"
        + "2024-03-01 12:00:00.000 00:00:00.000 ICMP6 fe80::1.0 -> ff02::1.134.0 1 2 1\n"
    )
    assert rows_of(flows, "end dst dst_port packets bytes") == [
        (NOON + 86_401_000, "10.0.0.2", 3 * 256 + 1, 1_200_000, 3_400_000_000),
        (NOON, "ff02::1", 134 * 256, 1, 2),
    ]


def test_an_nfdump_record_without_times_is_dated_by_its_arrival(read):
    flows, _ = read(
        "ts,te,sa,da,ibyt,tr\n"
        "1970-01-01 00:00:00,1970-01-01 00:00:00,::1,::2,5,2024-03-01 12:00:00\n"
    )
    assert rows_of(flows, "start end") == [(NOON, NOON)]


@pytest.mark.parametrize(
    ("header", "names"), [("a;b;c;d;Size (B);bytes\n", "a|b|c|d|Size (B)"), ("", "1|2|3|4|5")]
)
def test_columns_by_name_or_number(read, header, names):
    fields = zip(["start", "end", "dst", "src", "bytes"], names.split("|"), strict=True)
    flows, _ = read(f"{header}1;2;::1;::2;7;9\n", column=[f"{f}={name}" for f, name in fields])
    assert rows_of(flows, "start end src dst bytes") == [(1000, 2000, "::2", "::1", 7)]


SAMPLED = (
    "start,end,src,dst,bytes,sampling_rate,exporter\n1,2,::1,::2,7,100,::a\n1,2,::1,::2,7,0,::b\n"
)


@pytest.mark.parametrize(
    ("settings", "counts"),
    [({}, [700, 7]), ({"sampling_rate": 10}, [70, 70]), ({"exporter": ["::b"]}, [7])],
)
def test_sampling_and_exporters(read, settings, counts):
    assert read(SAMPLED, **settings)[0].bytes.tolist() == counts


def test_a_zone_applies_only_to_dates_without_one(read):
    times = [
        "2024-03-01 13:00",
        "1.3.2024 13:00",
        "2024-03-01 12:00Z",
        "1709294400",
        "2024-10-27 02:30",
    ]
    rows = "".join(f"{time},::1,::2,1\n" for time in times)
    flows, [doubtful] = read(f"time,src,dst,bytes\n{rows}", timezone="Europe/Berlin")
    assert flows.start.tolist() == [NOON] * 4
    assert "change of the clocks" in doubtful.cause


SPLINTERS = [b"", b"9" * 30, b"\xd9\xa3", *(bytes([byte]) for byte in b'\n", \0\xff-.:')]


@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text_is_read_or_refused_but_never_crashes(read, name):
    rng, (text, _) = random.Random(name), TEXTS[name]
    for _ in range(25):
        content = bytearray(text.encode() * 3)
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 4)] = rng.choice(SPLINTERS)
        try:
            flows, _ = read(bytes(content))
        except InputError:
            continue
        assert ((flows.start >= 0) & (flows.start <= flows.end)).all()
