"""State and a savepoint that release 0.1 itself wrote, six minutes into a flood."""

import io

import fastavro
import numpy as np
import pytest

from pipeline.common.errors import StateError
from pipeline.jobs.migrate import migrate_savepoint, state_for_runner
from pipeline.jobs.replay import replay, replay_files
from pipeline.settings import Settings
from pipeline.state.directory import open_state
from pipeline.state.memory import State
from pipeline.streaming.old_savepoint import chunks_in
from schemas import decode
from schemas.catalog import all_versions
from schemas.flows import Flows
from schemas.state import format_1
from schemas.state.savefile import FORMAT_VERSION, read_save
from tests.support import upgrade
from tests.support.replays import Collector, lcmflow, read_avro, reading_of, replay_flows
from tests.support.traffic import write_csv
from tests.support.upgrade import CUT, END, OPTIONS, assert_carried_on, minute

BEFORE, AFTER = upgrade.traffic()
SETTINGS = Settings(**OPTIONS, scores=True, forecasts=True)


def carried_on(state):
    sink = Collector()
    replay([reading_of(AFTER)], SETTINGS, state, [sink])
    return sink.streams


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    directory = tmp_path_factory.mktemp("upgrade")
    state, capture = upgrade.unpacked("state", directory), write_csv(directory / "after.csv", AFTER)
    replay_files(
        [capture], SETTINGS.model_copy(update={"state": state, "out": directory, "flush": True})
    )
    return {path.stem: read_avro(path) for path in directory.glob("*.avro")} | {"state": state}


def test_state_carries_on_with_no_warm_up_and_with_its_open_alert(resumed):
    assert_carried_on(resumed)


def test_the_first_scores_have_their_forecasts(resumed):
    def series(records, time):
        return {
            (r["host"], r["metric"], r["direction"]) for r in records if r[time] == minute(CUT - 1)
        }

    assert series(resumed["scores"], "time") == series(resumed["forecasts"], "window_end") != set()


def test_the_laws_are_as_good_as_those_of_a_job_that_never_stopped(resumed):
    whole, _ = replay_flows(Flows.concat([BEFORE, AFTER]), **OPTIONS)
    ours, theirs = resumed["posteriors"], whole["posteriors"][-len(resumed["posteriors"]) :]
    own_fit = ("window_end", "host", "metric", "active_share", "sent_gamma", "received_delta")
    assert [[p[name] for name in own_fit] for p in ours] == [
        [p[n] for n in own_fit] for p in theirs
    ]
    ratios = [our["delta"] / their["delta"] for our, their in zip(ours, theirs, strict=True)]
    assert np.median(np.abs(np.log(ratios))) < 0.05


def test_the_next_save_replaces_all_files_of_the_old_format(resumed):
    (path,) = resumed["state"].glob("*.arrow")
    with path.open("rb") as file:
        assert read_save(file).version == FORMAT_VERSION == 2


def test_loading_alone_leaves_the_files_for_the_old_release(tmp_path):
    state = upgrade.unpacked("state", tmp_path)
    before = {path: path.read_bytes() for path in state.glob("*.arrow")}
    with open_state(state, SETTINGS) as directory:
        assert directory.load().of_graph()
    assert {path: path.read_bytes() for path in state.glob("*.arrow")} == before


def test_a_savepoint_carries_on_with_its_offsets(tmp_path):
    savepoint = upgrade.unpacked("savepoint", tmp_path)
    lcmflow("migrate", savepoint, "--state", tmp_path / "state", "--window=10m", "--lateness=30s")
    with open_state(tmp_path / "state", SETTINGS) as directory:
        state = directory.load()
        with pytest.raises(StateError, match="later state"):
            migrate_savepoint(savepoint, directory)
    assert state.notes("offsets") == {"upgrade/0": b"50", "upgrade/1": b"50"}
    assert_carried_on(carried_on(state))


def test_a_hop_that_a_savepoint_caught_between_two_stages_is_closed_again(tmp_path):
    chunks = [
        chunk._replace(data=b"%d" % (int(chunk.data) - 1))
        if (chunk.stage, chunk.name) == (format_1.SOLVE_POSTERIORS, "closed")
        else chunk
        for chunk in chunks_in(upgrade.unpacked("savepoint", tmp_path))
    ]
    with open_state(tmp_path / "state", SETTINGS) as directory:
        streams = carried_on(directory.migrated(chunks))
    ends = [window["window_end"] for window in streams["windows"] if window["metric"] == "bytes"]
    assert ends == [minute(n) for n in range(CUT - 1, END + 1)]


@pytest.mark.parametrize(("uri", "is_found"), [("file:{}", True), ("s3://bucket/one", False)])
def test_a_runner_migrates_the_savepoint_that_the_state_names(tmp_path, uri, is_found):
    uri = uri.format(upgrade.unpacked("savepoint", tmp_path))
    (old := State()).set_notes("flink", {"savepoint": uri.encode()})
    with open_state(tmp_path / "state", SETTINGS) as directory:
        directory.save(directory.migrated(old.everything()))
        if is_found:
            state = state_for_runner(directory)
            assert (state.notes("flink"), len(state.notes("offsets"))) == ({}, 2)
        else:
            with pytest.raises(StateError, match=r"s3://bucket/one.*lcmflow migrate"):
                state_for_runner(directory)


@pytest.mark.parametrize(
    ("kept", "cause"), [(0, "cut short"), (3_000, "cut short"), (None, "No such file")]
)
def test_a_damaged_savepoint_is_refused_with_its_cause(tmp_path, kept, cause):
    metadata = upgrade.unpacked("savepoint", tmp_path) / "_metadata"
    if kept is None:
        metadata.unlink()
    else:
        metadata.write_bytes(metadata.read_bytes()[:kept])
    with pytest.raises(StateError, match=cause):
        chunks_in(metadata.parent)


def test_alerts_of_the_first_schema_still_decode_and_show():
    (old, *_), schema = read_avro(upgrade.FIXTURES / "alerts.avro"), all_versions("alert")[0]
    fingerprint = fastavro.schema.fingerprint(
        fastavro.schema.to_parsing_canonical_form(schema), "CRC-64-AVRO"
    )
    fastavro.schemaless_writer(body := io.BytesIO(), schema, old)
    (record,) = decode("alert", b"\xc3\x01" + bytes.fromhex(fingerprint) + body.getvalue())
    assert record.items() >= (old | {"pattern": "other", "severity": "warning"}).items()
    assert old["summary"][:40] in lcmflow("show", upgrade.FIXTURES).stdout
