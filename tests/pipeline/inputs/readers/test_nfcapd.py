import gzip
import socket
import struct
import subprocess

import pytest

from pipeline.common.errors import InputError
from tests.support import netflow as nf
from tests.support.netflow import free_udp_port
from tests.support.parts import program
from tests.support.reading import read_file, rows_of

pytestmark = pytest.mark.integration

NOON = 1_709_294_400


def netflow_v5(engine, sampling_rate):
    """One flow, from 2.75 to 0.5 seconds before noon."""
    header = struct.pack(">HHIIIIBBH", 5, 1, 10_000, NOON, 0, 0, 0, engine, 1 << 14 | sampling_rate)
    hosts = socket.inet_aton("10.0.0.1") + socket.inet_aton("10.0.0.2")
    return header + hosts + struct.pack(">8xIIIIHHxxB9x", 3, 1_234_567, 7_250, 9_500, 80, 5000, 6)


def collected(directory, datagrams):
    """What the real nfcapd writes. It must print a record for each datagram."""
    address = ("127.0.0.1", free_udp_port())
    listen = ["-b", address[0], "-p", str(address[1]), "-w", directory, "-E"]
    command = [program("stdbuf"), "-oL", program("nfcapd"), *listen]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
    ) as nfcapd:
        try:
            next(line for line in nfcapd.stdout if b"Startup" in line)
            with socket.socket(type=socket.SOCK_DGRAM) as exporter:
                for datagram in datagrams:
                    exporter.sendto(datagram, address)
                    next(line for line in nfcapd.stdout if b"Flow Record" in line)
        finally:
            nfcapd.terminate()
        nfcapd.communicate()
    return max(directory.glob("nfcapd.2*"), key=lambda path: path.stat().st_size)


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """A flow sampled at 1 in 10, then one with no known rate."""
    return collected(tmp_path_factory.mktemp("nfcapd"), [netflow_v5(1, 10), netflow_v5(2, 0)])


def test_a_firewalls_teardown_adds_nothing_to_its_updates(tmp_path):
    fields = [(148, 4), *nf.ENDPOINTS, (233, 1), (33002, 2), (323, 8), (152, 8), (231, 4), (232, 4)]
    hosts, began = ("10.0.0.1", "10.0.0.2"), 1000 * NOON
    events = [(5, 61, 50, 900), (5, 90, 4, 60), (2, 90, 54, 960)]
    records = [
        (7, *hosts, kind, 0, began + 1000 * at, began, *counts) for kind, at, *counts in events
    ]
    datagrams = [nf.v9(nf.template(fields), nf.data(fields, record)) for record in records]
    flows, _ = read_file(collected(tmp_path, datagrams))
    assert [(a - began, b - began, size) for a, b, size in rows_of(flows, "start end bytes")] == [
        (0, 61_000, 50),
        (0, 61_000, 900),
        (61_000, 90_000, 4),
        (61_000, 90_000, 60),
    ]


@pytest.mark.parametrize("store", [bytes, gzip.compress])
def test_counts_and_times_are_exact_in_any_zone(capture, saved, monkeypatch, store):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    flows, rejections = read_file(saved(store(capture.read_bytes())), timezone="Europe/Berlin")
    flow = (NOON * 1000 - 2750, NOON * 1000 - 500, "10.0.0.1", "10.0.0.2")
    assert rows_of(flows) == [(*flow, 30, 12_345_670), (*flow, 3, 1_234_567)]
    assert rejections == []


def test_a_given_rate_spares_what_nfcapd_has_scaled(capture):
    assert read_file(capture, sampling_rate=100)[0].packets.tolist() == [30, 300]


def test_a_truncated_file_is_reported(capture, saved):
    with pytest.raises(InputError, match="truncated"):
        read_file(saved(capture.read_bytes()[:100]))


def test_without_nfdump_the_message_says_what_to_do(saved, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="install nfdump"):
        read_file(saved(b"\x0c\xa5\x02\0" + bytes(100)))
