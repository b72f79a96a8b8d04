"""Run the product, in this process or as the command, and read what it wrote."""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import fastavro
import numpy as np

from pipeline.common.reading import Reading
from pipeline.jobs.replay import replay
from pipeline.settings import Settings
from pipeline.state.memory import State
from tests.support.traffic import SMALL

COMMAND = str(Path(sys.executable).with_name("lcmflow"))


class Collector:
    def __init__(self):
        self.streams = defaultdict(list)

    def write(self, stream, records):
        self.streams[stream] += records.to_pylist()

    def flush(self):
        pass


def reading_of(flows):
    return Reading(flows, "row", np.arange(len(flows)))


def replay_flows(flows, slice_records=250_000, **options):
    """The records of each stream, and the summary."""
    sink, settings = Collector(), Settings(**SMALL | {"edges": True} | options)
    summary = replay([reading_of(flows)], settings, State(), [sink], slice_records=slice_records)
    return sink.streams, summary.as_json()


def lcmflow(*arguments, check=True, **options):
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    if check:
        assert done.returncode == 0, done.stderr
    return done


def read_avro(path):
    with path.open("rb") as file:
        return list(fastavro.reader(file))


def read_summary(directory):
    return json.loads((directory / "summary.json").read_text())


def in_order(records):
    names = ("window_end", "metric", "host", "src", "dst")
    return sorted(records, key=lambda record: [record.get(name) for name in names])


def without_repeats(records):
    """A repeat that differed from the first in any field would remain."""
    return in_order({repr(record): record for record in records}.values())


def assert_valid_laws(posteriors):
    assert posteriors
    for prefix in ("", "sent_", "received_"):
        alpha, beta, gamma, delta = (
            np.array([record[prefix + name] for record in posteriors])
            for name in ("alpha", "beta", "gamma", "delta")
        )
        assert ((alpha > 0) & (alpha <= 2)).all()
        assert (np.abs(beta) <= 1).all()
        assert (gamma >= 0 if prefix else gamma > 0).all()
        assert np.isfinite([gamma, delta]).all()
    assert all(-1 <= record["mismatch"] <= 1 for record in posteriors)
