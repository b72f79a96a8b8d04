"""Traffic that is cut in the middle of a flood, for a release to stop in and the next to resume.

To write the fixtures of a release: python -m tests.support.upgrade ITS_LCMFLOW DIRECTORY
"""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pipeline.demo.network import START, Network
from schemas.flow_codec import encode_flows
from schemas.flows import Flows
from tests.support.incidents import attack
from tests.support.kafka import create_topic, send
from tests.support.parts import ROOT
from tests.support.replays import read_avro
from tests.support.service import Service
from tests.support.streaming import await_checkpoint, await_window, stop
from tests.support.traffic import MINUTE, write_csv
from tools.flink import Cluster
from tools.kafka import Broker

FIXTURES = ROOT / "tests/fixtures/release-0.1"

OPTIONS = {"window": "10m", "lateness": "30s", "local": "10.0.0.0/8"}
FLAGS = [text for name, value in OPTIONS.items() for text in (f"--{name}", value)]
TOPIC, PARTITIONS = "upgrade", 2
VICTIM, LATER_VICTIM = "10.0.0.2", "10.0.0.3"
FLOOD, CUT, LATER_FLOOD, END = (40, 52), 46, (48, 51), 60  # in minutes


def _flood(victim, source, first, last):
    return attack(first, last, 10**9, source, victim, packets=10**6, protocol=17, src_port=53)


def traffic():
    """Before the cut, and after it."""
    floods = _flood(VICTIM, "203.0.113.5", *FLOOD) + _flood(LATER_VICTIM, "192.0.2.5", *LATER_FLOOD)
    flows = Flows.concat([*Network(12, peers=3).traffic(END * 6), Flows.from_records(floods)])
    flows = flows[np.argsort(flows.end, kind="stable")]
    cut = int(np.searchsorted(flows.end, START + CUT * MINUTE, "right"))
    return flows[:cut], flows[cut:]


def publish(broker, topic, flows):
    for number in range(PARTITIONS):
        send(broker, topic, encode_flows(flows[number::PARTITIONS], 100), number)


def minute(number):
    return datetime.fromtimestamp((START + number * MINUTE) / 1000, UTC)


def assert_carried_on(streams):
    """`streams` has the records of a job that resumed at the cut."""
    ends = sorted(one["window_end"] for one in streams["windows"] if one["metric"] == "bytes")
    assert ends[: END - 2 - CUT] == [minute(n) for n in range(CUT, END - 2)]
    assert all(one["warm_start"] and one["converged"] for one in streams["windows"])

    (old_id,) = {alert["id"] for alert in read_avro(FIXTURES / "alerts.avro")}
    latest = {alert["id"]: alert for alert in sorted(streams["alerts"], key=lambda a: a["updated"])}
    flood = latest.pop(old_id)
    assert (flood["host"], flood["status"], flood["end"]) == (VICTIM, "resolved", minute(FLOOD[1]))
    (later,) = latest.values()
    assert (later["host"], later["pattern"]) == (LATER_VICTIM, "flood")
    assert later["opened"] < minute(LATER_FLOOD[0] + 1)


def unpacked(name, directory):
    """A fixture of release 0.1: `state`, `savepoint` or `listening`."""
    with zipfile.ZipFile(FIXTURES / f"{name}.zip") as archive:
        archive.extractall(directory / name)
    return directory / name


def _archive(directory, name, source):
    with zipfile.ZipFile(directory / f"{name}.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in sorted(path for path in source.iterdir() if path.is_file()):
            archive.write(path, path.name)


def _write_fixtures(command, directory, scratch):
    before, _ = traffic()
    capture = write_csv(scratch / "before.csv", before)
    options = ["--state", scratch / "replayed", "--out", scratch / "out", *FLAGS]
    subprocess.run([command, "replay", capture, *options], check=True)
    directory.mkdir(parents=True)
    _archive(directory, "state", scratch / "replayed")
    shutil.copy(scratch / "out/alerts.avro", directory)

    with Broker(scratch / "kafka") as broker, Cluster(scratch / "flink") as cluster:
        create_topic(broker, TOPIC, PARTITIONS)
        publish(broker, TOPIC, before)
        service = Service(broker, TOPIC, scratch, [*FLAGS, "--idle-timeout", "1h"], command)
        on_flink = ["--runner", "flink", "--flink-master", cluster.address]
        with service.running(*on_flink, "--checkpointing_interval=3000") as process:
            await_window(service, process, minute(CUT - 1))
            await_checkpoint(cluster, service)
            stop(service, process)
    savepoint = next((service.state / "savepoints").iterdir())
    # Flink names some streams after the place where it wrote them, and never reads those names.
    metadata, place = savepoint / "_metadata", bytes(scratch)
    metadata.write_bytes(metadata.read_bytes().replace(place, b"/".ljust(len(place), b"x")))
    _archive(directory, "savepoint", savepoint)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _write_fixtures(sys.argv[1], Path(sys.argv[2]), Path(scratch))
