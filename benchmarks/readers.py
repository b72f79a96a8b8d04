"""Every reader's speed, beside its peers: `python -m benchmarks.readers [csv|json|wire]...`.

Speeds are per second of processor time. Ours include checking every value and packing addresses.
"""

import gzip
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.scoreboard import Scoreboard, best_seconds
from pipeline.jobs.print_flows import to_csv
from pipeline.readers.files import open_capture
from schemas.addresses import from_text
from schemas.flows import Flows

FLOWS, HOSTS, TARGET = 1_000_000, 20_000, 1_000_000
PARTS = ("csv", "json", "wire")


def make_flows() -> Flows:
    random = np.random.default_rng(0)
    hosts = from_text(f"10.0.{n // 256}.{n % 256}" for n in range(HOSTS))
    end = 1_709_294_400_000 + np.arange(FLOWS)
    packets = random.integers(1, 1000, FLOWS)
    return Flows.from_columns(
        start=end - random.integers(0, 60_000, FLOWS),
        end=end,
        src=random.choice(hosts, FLOWS),
        dst=random.choice(hosts, FLOWS),
        packets=packets,
        bytes=packets * random.integers(40, 1500, FLOWS),
        protocol=random.choice([6, 17], FLOWS),
        src_port=random.integers(1024, 65_536, FLOWS),
        dst_port=random.choice([22, 53, 80, 443], FLOWS),
    )


def six_columns(flows: Flows) -> bytes:
    table = pa.table(flows.to_arrow()).select(["src", "dst", "packets", "bytes"])
    table = table.add_column(0, "end", [flows.end]).add_column(0, "start", [flows.start])
    text = pa.BufferOutputStream()
    csv.write_csv(table, text, csv.WriteOptions(quoting_style="none"))
    return bytes(text.getvalue().to_pybytes())


def read_flows(path: Path, total: int) -> None:
    assert sum(reading.flows.total("bytes") for reading in open_capture(path).read()) == total


def read_bare(path: Path) -> None:
    assert len(csv.read_csv(path, csv.ReadOptions(use_threads=False))) == FLOWS


def measure_csv() -> int:
    """How many targets were missed."""
    flows = make_flows()
    short = six_columns(flows)
    files = {
        "6 columns, epoch times": ("short.csv", short, TARGET),
        "11 columns, ISO times": ("long.csv", to_csv(flows, header=True), TARGET),
        "6 columns in gzip": ("short.csv.gz", gzip.compress(short, 1), 0),
    }
    print(f"{FLOWS:,} flows among {HOSTS:,} hosts\n")
    board = Scoreboard("pyarrow's bare reader")
    with tempfile.TemporaryDirectory() as directory:
        for title, (name, content, target) in files.items():
            path = Path(directory, name)
            path.write_bytes(content)
            jobs = partial(read_flows, path, flows.total("bytes")), partial(read_bare, path)
            ours, theirs = (FLOWS / seconds for seconds in best_seconds(*jobs))
            figures = f"{ours:,.0f}", f"{theirs:,.0f}", f"{target:,}" if target else ""
            board.add(f"flows/s from CSV, {title}", *figures, met=ours >= target)
    return board.missed


def main() -> None:
    parts, failures = sys.argv[1:] or PARTS, 0
    if not set(parts) <= set(PARTS):
        raise SystemExit(f"choose from {', '.join(PARTS)}")
    for part in parts:
        if part == "csv":
            failures += measure_csv()
        else:  # a process of its own, so that one part's heap does not slow the next
            failures += subprocess.call([sys.executable, "-m", f"benchmarks.reading_{part}"]) != 0
        print(flush=True)
    raise SystemExit(1 if failures else 0)


if __name__ == "__main__":
    main()
