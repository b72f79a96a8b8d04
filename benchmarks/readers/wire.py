"""NetFlow v9 in full datagrams, beside nfcapd. The sender's time is not counted."""

import os
import re
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.readers.flows import make_flows, read_flows
from benchmarks.scoreboard import Scoreboard, best_seconds
from pipeline.inputs.udp.spool_reader import SpoolReader, open_receiver
from pipeline.settings import Settings
from pipeline.state.memory import State
from tests.support import netflow
from tests.support.kafka import wait_until

FLOWS, PER_DATAGRAM, TARGET, ROUNDS = 1_008_000, 28, 300_000, 3


def listen_seconds(datagrams: list[bytes], total: int, directory: Path) -> float:
    """From the socket, through the spool, to columns."""
    port, counts = netflow.free_udp_port(), Counter[str]()
    started = time.process_time()
    with open_receiver(directory, State(), counts) as receiver:
        with receiver.listening(f"127.0.0.1:{port}"):
            before = time.thread_time()
            netflow.send_datagrams(port, datagrams)
            sending = time.thread_time() - before
        reader = SpoolReader(receiver, Settings(), State(), counts, Counter())
        while reader.lag:
            total -= sum(reading.flows.total("bytes") for _, reading in reader.poll(()))
    assert not total
    return time.process_time() - started - sending


def nfcapd_seconds(datagrams: list[bytes], total: int, directory: Path) -> float:
    """From the socket to its own uncompressed file."""
    directory.mkdir()
    port = netflow.free_udp_port()
    command = ["nfcapd", "-b", "127.0.0.1", "-p", str(port), "-w", str(directory)]
    before = os.times()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: netflow.is_bound(port))
            netflow.send_datagrams(port, datagrams)
        finally:
            process.terminate()
    after = os.times()
    statistics = subprocess.check_output(["nfdump", "-I", "-R", directory], text=True)
    assert re.search(rf"^Bytes: {total}$", statistics, re.MULTILINE), statistics
    return sum(after[2:4]) - sum(before[2:4])  # the children's user and system time


def main() -> None:
    flows = make_flows(FLOWS, 1000 * netflow.EXPORTED)
    datagrams, total = netflow.as_v9(flows, PER_DATAGRAM), flows.total("bytes")
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as name:
        capture = Path(name, "exports.pcap")
        capture.write_bytes(netflow.pcap(map(netflow.framed, datagrams)))
        [from_capture] = best_seconds(lambda: read_flows(capture, total), rounds=ROUNDS)
        for number in range(ROUNDS):
            ours.append(listen_seconds(datagrams, total, Path(name, f"spool-{number}")))
            theirs.append(nfcapd_seconds(datagrams, total, Path(name, f"nfcapd-{number}")))

    print(f"{FLOWS:,} flows in datagrams of {len(datagrams[1]):,} bytes\n")
    board = Scoreboard("nfcapd")
    for source, seconds, peer in (
        ("a capture", from_capture, ""),
        ("a socket", min(ours), f"{FLOWS / min(theirs):,.0f}"),
    ):
        speed = FLOWS / seconds
        board.add(f"flows/s from {source}", f"{speed:,.0f}", peer, f"{TARGET:,}", speed >= TARGET)
    board.exit()


if __name__ == "__main__":
    main()
