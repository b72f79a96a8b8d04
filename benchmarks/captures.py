"""The public captures that the benchmarks know by name, and a replay that keeps its results."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.common.reading import Reading
from pipeline.inputs.readers.files import open_capture
from pipeline.jobs.replay import replay
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.flows import Flows

LOCAL = "10.0.0.0/8"
COARSE = {"bin": "10m", "window": "1d", "hop": "1h", "lateness": "20m"}

# By the first word of a file's name. Records of the campus cover 10 minutes, and Abilene's 5.
_GRIDS = {"campus": COARSE, "abilene": COARSE | {"bin": "5m", "lateness": "10m"}}


def load(path: Path) -> tuple[Flows, dict]:
    """The records, and the options to replay them with."""
    flows = Flows.concat([reading.flows for reading in open_capture(path).read()])
    return flows, _GRIDS.get(path.name.split("-")[0], {}) | {"local": LOCAL}


def reading_of(flows: Flows) -> Reading:
    return Reading(flows, "flow", np.arange(len(flows)))


def results_of(flows: Flows, **options) -> dict[str, pa.Table]:
    with tempfile.TemporaryDirectory() as out:
        replay([reading_of(flows)], Settings(**options, out=out, output_format="parquet"), State())
        return {path.stem: pq.read_table(path) for path in Path(out).glob("*.parquet")}


def spell(figures) -> str:
    return " / ".join(f"{figure:.2f}" for figure in figures)
