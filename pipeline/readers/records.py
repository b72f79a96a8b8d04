"""Flows from named columns of text: the step that all textual formats share."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.readers.cells import (
    Column,
    parse_addresses,
    parse_integers,
    parse_protocols,
    parse_times,
)
from schemas.flows import ABSENT, LIMITS, Flows

REQUIRED = ("start", "end", "src", "dst")

_PARSERS: dict[str, Callable[[pa.Array], Column]] = {
    **dict.fromkeys(("start", "end", "received"), parse_times),
    **dict.fromkeys(("src", "dst", "exporter"), parse_addresses),
    **{
        name: partial(parse_integers, limit=LIMITS[name])
        for name in ("packets", "bytes", "src_port", "dst_port")
    },
    "protocol": parse_protocols,
}


def parse_records(cells: Mapping[str, pa.Array]) -> tuple[Flows, dict[int, str]]:
    """The flows of the readable rows, in order, and for each other row its first fault."""
    values = {}
    faults: dict[int, str] = {}
    for name, texts in cells.items():
        column = _PARSERS[name](texts)
        values[name] = column.values
        for row, fault in column.faults.items():
            faults.setdefault(row, f"{name}: {fault}")
        if name in REQUIRED:
            for row in np.flatnonzero(pc.binary_length(texts).to_numpy() == 0).tolist():
                faults.setdefault(row, f"{name} is blank")

    flows = Flows.from_columns(**values)
    for row in np.flatnonzero(flows.end < flows.start).tolist():
        if row not in faults:
            start, end = cells["start"][row].as_py(), cells["end"][row].as_py()
            faults[row] = f"end {end!r} is before start {start!r}"
    for row in np.flatnonzero((flows.packets == ABSENT) & (flows.bytes == ABSENT)).tolist():
        faults.setdefault(row, "it has neither packets nor bytes")
    return (flows[np.delete(np.arange(len(flows)), list(faults))] if faults else flows), faults
