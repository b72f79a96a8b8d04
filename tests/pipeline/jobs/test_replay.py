import json

import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import InputError
from pipeline.jobs.replay import replay, replay_files
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.flows import Flows
from schemas.tables import plain_records
from tests.support.replays import read_avro, read_summary, reading_of, replay_flows
from tests.support.traffic import SMALL, flow, messy, write_csv

pytestmark = pytest.mark.integration

FLOWS = messy()
STREAMS = ("posteriors", "windows", "edges")


def replay_into(out, *paths, **options):
    replay_files(paths, Settings(**SMALL | {"out": out, "edges": True} | options))
    return out


def results(*directories):
    return {s: [r for d in directories for r in read_avro(d / f"{s}.avro")] for s in STREAMS}


@pytest.fixture(scope="module")
def together(tmp_path_factory):
    directory = tmp_path_factory.mktemp("together")
    return replay_into(directory / "out", write_csv(directory / "all.csv", FLOWS))


# Before the clock is believed, just after the gap's jump, and in the midst of a hop.
@pytest.mark.parametrize("cut", [50, int((FLOWS.end < FLOWS.end[0] + 660_000).sum()) + 20, 3_500])
def test_two_files_in_turn_with_state_equal_both_together(tmp_path, together, cut):
    first, second = (
        write_csv(tmp_path / "1.csv", FLOWS[:cut]),
        write_csv(tmp_path / "2.csv", FLOWS[cut:]),
    )
    state = tmp_path / "state"
    in_turn = [
        replay_into(tmp_path / "a", first, state=state),
        replay_into(tmp_path / "b", second, state=state, flush=True),
    ]
    assert results(*in_turn) == results(together)
    assert results(replay_into(tmp_path / "both", first, second)) == results(together)
    for total in ("records", "bytes", "binned_bytes", "late_bytes", "windows"):
        assert sum(read_summary(out)[total] for out in in_turn) == read_summary(together)[total]


def test_carrying_on_into_the_same_directory_keeps_the_earlier_results(tmp_path, together):
    out, state = tmp_path / "out", tmp_path / "state"
    replay_into(out, write_csv(tmp_path / "1.csv", FLOWS[:3_000]), state=state)
    replay_into(out, write_csv(tmp_path / "2.csv", FLOWS[3_000:]), state=state, flush=True)
    assert results(out / "earlier-1", out) == results(together)


def test_a_file_is_not_replayed_twice_into_one_state(tmp_path):
    capture = write_csv(tmp_path / "1.csv", FLOWS[:500])
    replay_into(tmp_path / "a", capture, state=tmp_path / "state")
    with pytest.raises(InputError, match=r"1\.csv: it has been replayed into this --state"):
        replay_into(tmp_path / "b", capture, state=tmp_path / "state")


def test_a_failed_replay_leaves_earlier_results_as_they_were(tmp_path):
    out = replay_into(tmp_path / "out", write_csv(tmp_path / "all.csv", FLOWS))
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    with pytest.raises(InputError, match="too short"):
        replay_into(out, write_csv(tmp_path / "short.csv", FLOWS[:100]))
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before


def test_a_capture_without_flows_is_not_blamed_on_its_times(tmp_path):
    with pytest.raises(InputError, match="no flows"):
        replay_into(tmp_path / "out", write_csv(tmp_path / "empty.csv", FLOWS[:0]))


@pytest.mark.parametrize(
    ("local", "is_told"), [("172.16.0.0/12", True), ("10.0.0.0/8", False), ("192.0.2.0/24", False)]
)
def test_a_local_network_that_neither_sends_nor_receives_is_named(caplog, local, is_told):
    flows = Flows.from_records(flow(n, n + 1, "10.0.0.1", "192.0.2.1") for n in range(400))
    _, summary = replay_flows(flows, local=local)
    assert (f"--local {local}" in caplog.text) == bool(summary["advice"]) == is_told


def test_all_formats_hold_the_same_records(tmp_path, together):
    capture, out = write_csv(tmp_path / "all.csv", FLOWS), tmp_path / "out"
    table = pq.read_table(replay_into(out, capture, output_format="parquet") / "posteriors.parquet")
    lines = (replay_into(out, capture, output_format="jsonl") / "posteriors.jsonl").read_text()
    assert table.to_pylist() == results(together)["posteriors"]
    assert [json.loads(line) for line in lines.splitlines()] == plain_records(table)
    assert not list(out.glob("*.parquet"))


def test_unreadable_rows_are_kept_with_place_and_cause(tmp_path, together):
    capture = write_csv(tmp_path / "all.csv", FLOWS)
    lines = capture.read_bytes().splitlines(keepends=True)
    bad = lines[10].replace(b"Z,", b"Q,", 1)
    capture.write_bytes(b"".join([*lines[:10], bad, *lines[10:]]))
    out = replay_into(tmp_path / "out", capture)
    (rejection,) = read_avro(out / "rejected.avro")
    assert (rejection["place"], rejection["original"]) == (f"{capture} line 11", bad.rstrip())
    assert "start" in rejection["cause"]
    assert read_summary(out)["rejected"] == 1
    assert results(out) == results(together)


def test_state_stays_flat_while_hosts_keep_changing():
    def size_after(minutes):
        records = (
            flow(n, n + 1, f"10.{n // 600}.0.{n % 5}", f"2001:db8::{n:x}")
            for n in range(minutes * 60)
        )
        state = State()
        replay(
            [reading_of(Flows.from_records(records))], Settings(**SMALL), state, slice_records=900
        )
        return sum(len(chunk.data) for chunk in state.everything())

    # Baselines last for six windows, and a log may hold twice its live rows.
    assert size_after(240) < 1.5 * size_after(45)
