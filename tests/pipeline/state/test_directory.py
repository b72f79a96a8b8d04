import resource
import shutil
from pathlib import Path

import pytest

from pipeline.common.errors import StateError
from pipeline.jobs.replay import replay_files
from pipeline.settings import Settings
from pipeline.state.directory import open_state
from schemas.settings import ModelSettings
from schemas.state.chunks import StoredChunk
from tests.support.replays import lcmflow, read_avro
from tests.support.traffic import SMALL, SMALL_FLAGS, messy, write_csv

SETTINGS = ModelSettings()
FIXTURES = Path(__file__).parents[2] / "fixtures"


def slide(path, hops):
    """Saves a window of 30 chunks that slides on, and yields each state's chunks."""
    for hop in range(hops):
        with open_state(path, SETTINGS) as directory:
            state = directory.load()
            new, old = f"hop/{hop}", f"hop/{hop - 30}"
            state.apply(
                [StoredChunk("s", "k", new, bytes(20_000)), StoredChunk("s", "k", old, None)]
            )
            directory.save(state)
        yield sorted(state.everything())


def load(path, settings=SETTINGS):
    with open_state(path, settings) as directory:
        return sorted(directory.load().everything())


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*.arrow")}


def test_every_save_loads_whole_and_disk_use_stays_bounded(tmp_path):
    written = {}
    for chunks in slide(tmp_path, 80):
        assert load(tmp_path) == chunks
        sizes = {file.name: file.stat().st_size for file in tmp_path.glob("*.arrow")}
        assert sum(sizes.values()) < 3 * 30 * 20_000
        written |= sizes
    assert len(chunks) == 30
    assert sum(written.values()) < 3 * 80 * 20_000  # in proportion to what changed


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:99])]
)
def test_damage_to_any_one_file_is_mended(tmp_path, damage, caplog):
    *_, chunks = slide(tmp_path, 4)
    whole = contents(tmp_path)
    for file in whole:
        damage(file)
        assert load(tmp_path) == chunks
        assert contents(tmp_path) == whole
        assert f"{file}: " in caplog.text


def test_damage_to_both_copies_changes_nothing_and_the_advice_works(tmp_path):
    *_, before_last, _ = slide(tmp_path, 4)
    copies = sorted(contents(tmp_path), key=lambda file: file.name)[-2:]
    for file in copies:
        file.write_bytes(b"zeros")
    damaged = contents(tmp_path)
    with pytest.raises(StateError, match=f"{copies[0].name}.*move it and all later files"):
        load(tmp_path)
    assert contents(tmp_path) == damaged
    for file in copies:
        file.unlink()
    assert load(tmp_path) == before_last


def test_a_save_that_does_not_fit_on_disk_leaves_the_earlier_ones(tmp_path, broker):
    flows, state = messy(), tmp_path / "state"
    options = [
        "--state",
        state,
        "--brokers",
        broker.address,
        "--topic-prefix",
        "full",
        *SMALL_FLAGS,
    ]
    lcmflow("replay", write_csv(tmp_path / "1.csv", flows[:2_000]), *options)
    before, second = contents(state), write_csv(tmp_path / "2.csv", flows[2_000:])

    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5_000, 5_000))

    failed = lcmflow("replay", second, *options, check=False, preexec_fn=shrink_disk)
    assert failed.returncode == 1
    assert "Earlier saves are whole: make room" in failed.stderr
    assert contents(state) == before
    assert not list(state.rglob("*.partial"))
    lcmflow("replay", second, *options)


def test_two_processes_cannot_share_a_directory(tmp_path):
    capture = write_csv(tmp_path / "flows.csv", messy(records=50))
    with open_state(tmp_path / "state", SETTINGS):
        other = lcmflow(
            "replay", capture, "--out", tmp_path, "--state", tmp_path / "state", check=False
        )
    assert other.returncode == 1
    assert "in use by another lcmflow process" in other.stderr


def test_other_settings_are_refused_by_name_but_limits_may_change(tmp_path):
    (chunks,) = slide(tmp_path, 1)
    with pytest.raises(StateError, match="made with --window 30m, not 1h"):
        load(tmp_path, ModelSettings(window="1h"))
    assert load(tmp_path, ModelSettings(max_hosts=5_000_000)) == chunks


def test_a_file_in_place_of_the_directory_is_refused(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(StateError, match="--state"):
        load(tmp_path / "state")


def test_a_stored_state_of_format_1_carries_on(tmp_path):
    """It is the state after `before.csv.gz`, with the options `SMALL` and one shard."""
    stored = FIXTURES / "state-format-1"
    shutil.copytree(stored / "state", tmp_path / "state")
    options = SMALL | {"shards": 1, "metric": "bytes"}
    resumed, whole = tmp_path / "resumed", tmp_path / "whole"
    replay_files(
        [stored / "after.csv.gz"],
        Settings(**options, out=resumed, state=tmp_path / "state", flush=True),
    )
    replay_files(
        [stored / "before.csv.gz", stored / "after.csv.gz"], Settings(**options, out=whole)
    )
    assert read_avro(resumed / "windows.avro")[0]["warm_start"]
    found = read_avro(resumed / "posteriors.avro")
    for ours, expected in zip(
        found, read_avro(whole / "posteriors.avro")[-len(found) :], strict=True
    ):
        assert ours["host"] == expected["host"]
        for name in ("sent_alpha", "sent_gamma", "received_delta", "active_share"):
            assert ours[name] == pytest.approx(expected[name], rel=1e-6)
        assert ours["alpha"] == pytest.approx(expected["alpha"], abs=0.2)
