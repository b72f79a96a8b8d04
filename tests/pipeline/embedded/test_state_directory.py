import pytest

from pipeline.embedded.state_directory import StateDirectory
from pipeline.errors import StateError
from schemas.settings import ModelSettings
from schemas.state.chunks import StoredChunk

SETTINGS = ModelSettings()


def slide(path, hops):
    """Saves a window of 30 chunks that slides on, and returns the last state."""
    directory = StateDirectory(path, SETTINGS)
    state = directory.load()
    for hop in range(hops):
        new, old = f"hop/{hop}", f"hop/{hop - 30}"
        state.apply([StoredChunk("s", "k", new, bytes(20_000)), StoredChunk("s", "k", old, None)])
        directory.save(state)
        yield state


def test_every_save_loads_whole_and_disk_use_stays_bounded(tmp_path):
    written = {}
    for state in slide(tmp_path, 120):
        loaded = StateDirectory(tmp_path, SETTINGS).load()
        assert sorted(loaded.everything()) == sorted(state.everything())
        sizes = {file.name: file.stat().st_size for file in tmp_path.iterdir()}
        assert sum(sizes.values()) < 5 * 30 * 20_000
        written |= sizes
    assert sum(written.values()) < 3 * 120 * 20_000  # in proportion to what changed


def test_other_settings_are_refused_by_name(tmp_path):
    list(slide(tmp_path, 1))
    with pytest.raises(StateError, match="made with --window 30m, not 1h"):
        StateDirectory(tmp_path, ModelSettings(window="1h")).load()


def test_a_file_in_place_of_the_directory_is_refused(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(StateError, match="--state"):
        StateDirectory(tmp_path / "state", SETTINGS).load()
