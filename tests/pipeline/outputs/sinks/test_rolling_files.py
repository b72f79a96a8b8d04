"""The files of an endless run."""

import json

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.jobs.replay import replay
from pipeline.outputs.sinks.rolling import RollingSink
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.catalog import load_schema
from tests.support.replays import read_avro, reading_of
from tests.support.traffic import SMALL, messy

READERS = {
    "avro": read_avro,
    "jsonl": lambda path: [json.loads(line) for line in path.read_text().splitlines()],
    "parquet": lambda path: pq.read_table(path).to_pylist(),
}


class Tables(list):
    def write(self, stream, records):
        if stream == "windows":
            self.append(records)

    def flush(self):
        pass


@pytest.fixture(scope="module")
def windows():
    """Over an hour of them."""
    settings, tables = Settings(**SMALL | {"hop": "5m"}, metric=["bytes"]), Tables()
    replay([reading_of(messy(minutes=75, records=3_000))], settings, State(), [tables])
    return pa.concat_tables(tables)


def write(directory, suffix, records):
    sink = RollingSink(directory, suffix)
    sink.write("windows", records)
    sink.flush()
    return sorted((directory / "windows").iterdir())


@pytest.mark.parametrize("suffix", READERS)
def test_records_go_to_the_file_of_their_hour_across_restarts(tmp_path, windows, suffix):
    write(tmp_path, suffix, windows[:2])
    hours = [
        path.name[:14]
        for path in write(tmp_path, suffix, windows[2:])
        for _ in READERS[suffix](path)
    ]
    assert hours == [f"{end:%Y-%m-%dT%HZ}" for end in windows["window_end"].to_pylist()]
    assert len(set(hours)) > 1


@pytest.mark.parametrize("suffix", ["avro", "jsonl"])
def test_a_write_that_a_crash_tore_is_cut_off(tmp_path, windows, suffix):
    write(tmp_path, suffix, windows[:1])
    [path] = write(tmp_path, suffix, windows[1:2])
    whole = READERS[suffix](path)
    path.write_bytes(path.read_bytes()[:-20])
    write(tmp_path, suffix, windows[1:2])
    assert READERS[suffix](path) == whole


def test_a_file_that_an_older_release_began_keeps_its_schema(windows, tmp_path):
    write(tmp_path, "avro", windows[:1])
    (path,) = (tmp_path / "windows").iterdir()
    (record,) = read_avro(path)
    del record["cold_iterations"]
    older = load_schema("window")
    older["fields"].pop()
    with path.open("rb") as file:
        marker = fastavro.reader(file)._header["sync"]
    with path.open("wb") as file:
        fastavro.writer(file, older, [record], "deflate", sync_marker=marker)
    write(tmp_path, "avro", windows[:1])
    assert read_avro(path) == [record, record]
