"""CSV, beside pyarrow's bare reader."""

import gzip
import tempfile
from functools import partial
from pathlib import Path

import pyarrow as pa
from pyarrow import csv

from benchmarks.readers.flows import HOSTS, make_flows, read_flows
from benchmarks.scoreboard import Scoreboard, best_seconds
from pipeline.jobs.print_flows import to_csv
from schemas.flows import Flows

FLOWS, TARGET = 1_000_000, 1_000_000


def six_columns(flows: Flows) -> bytes:
    table = pa.table(flows.to_arrow()).select(["src", "dst", "packets", "bytes"])
    table = table.add_column(0, "end", [flows.end]).add_column(0, "start", [flows.start])
    text = pa.BufferOutputStream()
    csv.write_csv(table, text, csv.WriteOptions(quoting_style="none"))
    return bytes(text.getvalue().to_pybytes())


def read_bare(path: Path) -> None:
    assert len(csv.read_csv(path, csv.ReadOptions(use_threads=False))) == FLOWS


def main() -> None:
    flows = make_flows(FLOWS, 1_709_294_400_000)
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
    board.exit()


if __name__ == "__main__":
    main()
