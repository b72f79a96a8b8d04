"""Print what the readers understood, as CSV that they can read again."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from pipeline.common.logs import printable
from pipeline.common.progress import no_progress
from pipeline.inputs.readers.explain import explain
from pipeline.jobs.captures import open_captures, read_captures
from pipeline.monitoring.summary import Summary
from pipeline.settings import Settings
from schemas.flows import COLUMNS, Flows

# Every cell is a number, a time or a checked address, so none needs quoting.
_BARE = csv.WriteOptions(include_header=False, quoting_style="none")


def print_flows(paths: Sequence[Path], out: BinaryIO, settings: Settings) -> Summary:
    captures, summary = open_captures(paths, settings), Summary(settings)
    for number, reading in enumerate(read_captures(captures, no_progress)):
        summary.count_read(reading.flows)
        summary.count_rejections(reading.rejections)
        out.write(to_csv(reading.flows, header=number == 0))
    out.flush()
    return summary


def print_explanations(paths: Sequence[Path], settings: Settings) -> None:
    for capture in open_captures(paths, settings):
        for line in explain(capture):
            print(printable(line))


def to_csv(flows: Flows, *, header: bool) -> bytes:
    columns = [_iso(c) if pa.types.is_timestamp(c.type) else c for c in flows.to_arrow().columns]
    text = pa.BufferOutputStream()
    if header:
        text.write(",".join(COLUMNS).encode() + b"\n")
    csv.write_csv(pa.record_batch(columns, names=COLUMNS), text, _BARE)
    return bytes(text.getvalue().to_pybytes())


def _iso(times: pa.Array) -> pa.Array:
    spaced = times.cast(pa.timestamp("ms")).cast(pa.string())
    return pc.binary_join_element_wise(pc.replace_substring(spaced, " ", "T"), "Z", "")
