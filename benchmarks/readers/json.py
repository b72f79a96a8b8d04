"""How fast goflow2's output is read, on one core."""

import tempfile
from functools import partial
from pathlib import Path

import pyarrow.json

from benchmarks.scoreboard import Scoreboard, best_seconds
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.files import open_capture
from pipeline.inputs.readers.structured.messages import MessageDecoder
from pipeline.kafka.fetch_requests import PARTITION_BYTES
from pipeline.settings.reading import ReadSettings
from tests.support.collectors import goflow2_json, goflow2_protobuf, some_flows

FLOWS, HOSTS = 100_000, 10_000
TARGET = 300_000


def read_file(path: Path) -> None:
    assert sum(len(reading.flows) for reading in open_capture(path).read()) == FLOWS


def read_polls(values: list[bytes]) -> None:
    decoder, step = (
        MessageDecoder(Context(ReadSettings())),
        min(PARTITION_BYTES // len(values[0]), 20_000),
    )
    for start in range(0, FLOWS, step):
        poll = values[start : start + step]
        assert len(decoder.decode("offset", range(len(poll)), poll).flows) == len(poll)


def main() -> None:
    flows = some_flows(FLOWS, HOSTS)
    texts = [goflow2_json(flow, rate=100) for flow in flows]
    binaries = [goflow2_protobuf(flow, rate=100) for flow in flows]
    with tempfile.TemporaryDirectory() as directory:
        usual, reordered = Path(directory, "usual"), Path(directory, "reordered")
        usual.write_bytes(b"\n".join(texts))
        reordered.write_bytes(b"\n".join(b'{"site":1,' + text[1:] for text in texts))
        one_core = pyarrow.json.ReadOptions(use_threads=False)
        jobs = {
            "JSON file": (partial(read_file, usual), TARGET),
            "JSON, one flow to a message": (partial(read_polls, texts), TARGET),
            "JSON file with other keys first": (partial(read_file, reordered), 0),
            "protobuf, one flow to a message": (partial(read_polls, binaries), 0),
        }
        bare, *ours = best_seconds(
            partial(pyarrow.json.read_json, usual, one_core), *(job for job, _ in jobs.values())
        )

    board = Scoreboard("pyarrow's JSON reader")
    for (name, (_, target)), seconds in zip(jobs.items(), ours, strict=True):
        board.add(
            f"goflow2 {name}, flows/s",
            f"{FLOWS / seconds:,.0f}",
            f"{FLOWS / bare:,.0f}" if "JSON" in name else "",
            f"{target:,}" if target else "",
            FLOWS / seconds >= target,
        )
    board.exit()


if __name__ == "__main__":
    main()
