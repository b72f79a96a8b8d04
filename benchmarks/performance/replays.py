"""Replays of captures to Parquet, timed from the command's launch to its exit."""

import gzip
import json
import subprocess
import sys
import timeit
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.captures import COARSE
from benchmarks.performance import per_record
from benchmarks.performance.command import Cost, lcmflow
from benchmarks.scoreboard import Scoreboard

OFFICE = Path(__file__).parents[3] / "shared/data/traffic/branch-office-12h.csv.gz"

CAMPUS = OFFICE.with_name("campus-6-weeks.parquet")
FIRST_RELEASE = "d5e64c9"

_LEAST_SCALE = 0.1  # a shorter part holds no whole window
_PER_RECORD_FLOWS = 40_000
_HOUR_MS = 3_600_000


def office(board: Scoreboard, directory: Path, scale: float) -> None:
    flows = _office_flows(scale)
    capture = OFFICE if scale == 1 else _repeated(flows, 1, directory)
    ours = _replay(capture, len(flows), directory)
    reading = min(timeit.repeat(lambda: pyarrow.csv.read_csv(capture), number=1, repeat=3))
    board.add(
        f"replay of the office capture, {len(flows):,} flows",
        f"{ours}: {ours.seconds / reading:.1f} times",
        f"pyarrow only reading it: {reading:.2f} s",
        "at most 30 times",
        ours.seconds <= 30 * reading,
    )

    count = int(_PER_RECORD_FLOWS * max(scale, _LEAST_SCALE))
    part = _as_csv(flows.slice(len(flows) // 2, count)).decode().split()
    our_rate, their_rate = len(flows) / ours.seconds, per_record.flows_per_second(part)
    board.add(
        "the same job",
        f"{our_rate:,.0f} flows/s: {our_rate / their_rate:.1f} times",
        f"per-record Beam, on {len(part):,} flows: {their_rate:,.0f} flows/s",
        "at least 30 times",
        our_rate >= 30 * their_rate,
    )


def ten_times_as_long(board: Scoreboard, directory: Path, scale: float) -> None:
    flows = _office_flows(scale)
    once, long = (
        _replay(_repeated(flows, times, directory), times * len(flows), directory)
        for times in (1, 10)
    )
    slower, larger = long.seconds / once.seconds, long.memory / once.memory
    largest = long.largest / once.largest
    board.add(
        "ten times the capture's length",
        f"{long}: {slower:.1f} and {larger:.2f} times, the largest process {largest:.2f}",
        f"the capture: {once}",
        "at most 11 and 1.3 times",
        slower <= 11 and max(larger, largest) <= 1.3,
    )


def campus(board: Scoreboard, directory: Path, scale: float) -> None:
    options = [word for name, value in COARSE.items() for word in (f"--{name}", value)]
    options += ["--output-format", "parquet", "--out"]
    then = lcmflow("replay", CAMPUS, *options, directory / "then", program=_released(directory))
    now = lcmflow("replay", CAMPUS, *options, directory / "now")
    board.add(
        "replay of the campus's six weeks",
        f"{now}: {then.seconds / now.seconds:.2f} times as fast",
        f"release 0.1, which has no forecasts or signals: {then}",
        "at least twice as fast",
        2 * now.seconds <= then.seconds,
    )


def _released(directory: Path) -> Path:
    """A command that runs the first release's source, with the libraries that are installed."""
    (source := directory / "release").mkdir()
    archive = subprocess.check_output(
        ["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parent.parent.parent
    )
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)
    (program := source / "lcmflow").write_text(
        f"#!{sys.executable}\nfrom pipeline.cli import main\nmain()\n"
    )
    program.chmod(0o755)
    return program


def _replay(capture: Path, flows: int, directory: Path) -> Cost:
    cost = lcmflow("replay", capture, "--out", directory / "out", "--output-format", "parquet")
    summary = json.loads((directory / "out" / "summary.json").read_text())
    assert (summary["records"], summary["rejected"]) == (flows, 0), summary
    return cost


@cache
def _office_flows(scale: float) -> pa.Table:
    if not OFFICE.exists():
        raise SystemExit(f"the office capture is not at {OFFICE}")
    times = dict.fromkeys(["start", "end"], pa.timestamp("ms", "UTC"))
    options = pyarrow.csv.ConvertOptions(column_types=times)
    flows = pyarrow.csv.read_csv(OFFICE, convert_options=options)
    return flows.slice(0, int(len(flows) * max(scale, _LEAST_SCALE)))


def _repeated(flows: pa.Table, times: int, directory: Path) -> Path:
    """A capture in the office's format. Each repeat starts a whole number of hours later."""
    span = pc.max(flows["end"]).value - pc.min(flows["end"]).value
    period, path = -(-span // _HOUR_MS) * _HOUR_MS, directory / f"{times}-times.csv.gz"
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write(",".join(flows.column_names).encode() + b"\n")
        for repeat in range(times):
            file.write(_as_csv(flows, shift=repeat * period))
    return path


def _as_csv(flows: pa.Table, shift: int = 0) -> bytes:
    for place, name in enumerate(["start", "end"]):
        shifted = pc.add(flows[name], pa.scalar(shift, pa.duration("ms")))
        plain = shifted.cast(pa.timestamp("ms")).cast(pa.string())
        flows = flows.set_column(place, name, pc.binary_join_element_wise(plain, "Z", ""))
    text = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(flows, text, options)
    return bytes(text.getvalue()).replace(b" ", b"T")
