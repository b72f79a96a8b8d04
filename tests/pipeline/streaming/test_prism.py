"""The streaming driver's rules for time, bad messages and alerts, on a real portable runner."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from pipeline.demo.incidents import plant
from pipeline.demo.network import START, Network
from schemas.flow_codec import encode_flows
from schemas.flows import Flows
from tests.support.alertmanager import webhook
from tests.support.kafka import create_topic, send, wait_until
from tests.support.parts import ROOT, program
from tests.support.replays import lcmflow, read_avro
from tests.support.service import Service
from tests.support.streaming import await_window, distinct, published, stop
from tests.support.traffic import DAY, MINUTE, flow, messy, write_csv

MODEL = ["--window", "10m", "--lateness", "0s", "--metric", "bytes"]


def replayed(flows, directory, *options):
    lcmflow("replay", write_csv(directory / "flows.csv", flows), "--out", directory, *options)
    return {
        name: distinct(read_avro(directory / f"{name}.avro")) for name in ("posteriors", "alerts")
    }


def test_prism_gives_the_replays_results_despite_junk_and_silence(broker, topic, tmp_path):
    network = Network(20, peers=3)
    planted = [one.flows for one in plant(network, START + 25 * MINUTE, START + 50 * MINUTE)]
    flows = Flows.concat(list(network.traffic(300, planted)))
    to_yesterday = (int(time.time() * 1000) - START) // DAY * DAY - DAY  # old alerts page nobody
    flows = replace(flows, start=flows.start + to_yesterday, end=flows.end + to_yesterday)
    expected = replayed(flows, tmp_path, *MODEL)

    messages = encode_flows(flows, 500)
    absurd = Flows.from_records([flow(1e10, 1e10)])
    messages[3:3] = [b"junk", *encode_flows(absurd, 1)]
    create_topic(broker, topic, partitions=2)  # the second stays empty
    send(broker, topic, messages)
    service = Service(broker, topic, tmp_path, model=[*MODEL, "--idle-timeout", "3s"])
    on_prism = ["--runner", "prism", "--prism_location", program("prism")]
    with (
        webhook() as hook,
        service.running(*on_prism, "--webhook", hook.url, "--max-alert-age", "3d") as process,
    ):
        # Only the silence closes this last window.
        await_window(service, process, expected["posteriors"][-1]["window_end"], 100)
        for stream, records in expected.items():
            assert records
            wait_until(lambda s=stream, r=records: published(service, s) == r, 20, pause=1)
        wait_until(lambda: {id for id, _ in hook.story} == {a["id"] for a in expected["alerts"]})
        stop(service, process)
    junk, outlier = sorted(service.rejections(), key=lambda one: one["place"])
    assert (junk["place"], junk["original"]) == (f"{topic} partition 0 offset 3", b"junk")
    assert "far from the records around it" in outlier["cause"]


def test_the_example_pipeline_reads_and_writes_kafka(broker, topic, tmp_path):
    flows = messy(disorder=0, minutes=36, records=3_000, gap=(0, 0))
    expected = replayed(flows, tmp_path)["posteriors"]
    closed = [
        law
        for law in expected
        if law["window_end"].timestamp() * 1000 < np.max(flows.end) - 2 * MINUTE
    ]
    send(broker, topic, encode_flows(flows, 500))

    service = Service(broker, topic, tmp_path)
    example = [sys.executable, ROOT / "examples" / "own_pipeline.py", broker.address, topic, topic]
    on_prism = [
        "--runner=prism",
        "--environment_type=LOOPBACK",
        "--prism_location",
        program("prism"),
    ]
    with service.log.open("wb") as log:
        process = subprocess.Popen([*example, *on_prism], stderr=log, process_group=0)
    try:
        await_window(service, process, closed[-1]["window_end"], 100)
        wait_until(lambda: published(service, "posteriors")[: len(closed)] == closed, 20)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
