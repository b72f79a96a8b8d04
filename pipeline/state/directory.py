"""State on disk. A save is one new file that appears whole or not at all.

`<number>.full.arrow` holds every chunk, and `<number>.changes.arrow` what changed since the save
before. A full save is written once the changes outweigh it, and then older files are deleted.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.common.errors import StateError
from pipeline.state.memory import State
from pipeline.state.rewind import keep_rewind_point, prune_rewind_points
from pipeline.state.save_files import SaveFiles
from pipeline.watermarks.stream import JUMP
from schemas.settings import ModelSettings
from schemas.state.chunks import StoredChunk
from schemas.state.savefile import FORMAT_VERSION, Save

_MAX_CHANGE_FILES = 100

# These leave the meaning of what was saved as it is.
_FREE_SETTINGS = {"max_hosts", "max_edges", "model", "hidden", "host_group", "timezone"}


@contextmanager
def open_state(path: Path, settings: ModelSettings) -> Iterator["StateDirectory"]:
    """No other process can open the directory meanwhile."""
    files = SaveFiles(path)
    with files.locked():
        yield StateDirectory(path, files, settings)


def peek_state(path: Path, settings: ModelSettings) -> State:
    """For a worker of the job that has the directory open."""
    if not path.is_dir():
        raise StateError(f"--state {path} must be readable at that path by every worker")
    return StateDirectory(path, SaveFiles(path), settings).load()


class StateDirectory:
    def __init__(self, path: Path, files: SaveFiles, settings: ModelSettings) -> None:
        self._path, self._files, self._model = path, files, settings
        binding = ModelSettings.model_fields.keys() - _FREE_SETTINGS
        self._settings = settings.model_dump(mode="json", include=binding)
        self._settings["metric"] = list(settings.metrics)
        self._chain: list[str] = []  # the last full save, and the changes since
        self.is_outdated = False  # then the files are of an earlier format until the next save

    def load(self) -> State:
        state = self.load_as_saved()
        return self.migrated(state.everything()) if self.is_outdated else state

    def migrated(self, chunks: Iterable[StoredChunk]) -> State:
        """From chunks of format 1. The next save replaces all that the directory holds."""
        from transforms.migration import from_format_1  # it loads SciPy

        self.is_outdated = True
        return State(from_format_1(chunks, self._model))

    def load_as_saved(self) -> State:
        try:
            names = self._files.names()
            fulls = [index for index, name in enumerate(names) if ".full." in name]
            self._chain = names[fulls[-1] :] if fulls else names
            self._require_unbroken()
            return State(chunk for name in self._chain for chunk in self._read(name).chunks)
        except OSError as error:
            raise StateError(f"--state {self._path}: {error.strerror}") from None

    def replace(self, state: State) -> None:
        """Save a state that was not loaded from here."""
        self.is_outdated = True
        self.save(state)

    def save(self, state: State) -> None:
        changes = state.unsaved()
        if not (changes or self.is_outdated):
            return
        try:
            self._keep_way_back(changes)
            is_full = self._is_time_for_full(changes, state)
            name = _name(_number(self._chain[-1]) + 1 if self._chain else 1, is_full)
            self._files.write(
                name, Save(self._settings, state.everything() if is_full else changes)
            )
            self._chain = [name] if is_full else [*self._chain, name]
            self._files.delete_before(self._chain[0])
        except OSError as error:
            raise StateError(
                f"cannot save state in {self._path}: {error.strerror}. Earlier saves are whole: "
                "make room there, then start again"
            ) from None
        state.mark_saved()
        self.is_outdated = False

    def _keep_way_back(self, changes: list[StoredChunk]) -> None:
        for _, key, name, times in changes:
            if (key, name) == ("clocks", JUMP) and times and self._chain:
                keep_rewind_point(self._path, self._chain, *map(int, times.split()))
        prune_rewind_points(self._path)

    def _is_time_for_full(self, changes: list[StoredChunk], state: State) -> bool:
        if self.is_outdated or not 0 < len(self._chain) <= _MAX_CHANGE_FILES:
            return True
        written = sum(self._files.size(name) for name in self._chain[1:])
        return written + sum(len(chunk.data or b"") for chunk in changes) > state.size

    def _require_unbroken(self) -> None:
        for index, name in enumerate(self._chain):
            is_orphan = index == 0 and ".full." not in name
            if is_orphan or _number(name) != _number(self._chain[0]) + index:
                raise self._files.lost(name, "the save before it is missing")

    def _read(self, name: str) -> Save:
        save = self._files.read(name)
        self.is_outdated = save.version < FORMAT_VERSION
        for setting, saved in save.settings.items():
            if saved != self._settings[setting]:
                flag = "--" + setting.replace("_", "-")
                raise StateError(
                    f"the state in {self._path} was made with {flag} {_spell(saved)}, not "
                    f"{_spell(self._settings[setting])}: use that value, or a new --state directory"
                )
        return save


def _name(number: int, is_full: bool) -> str:
    return f"{number:012d}.{'full' if is_full else 'changes'}.arrow"


def _number(name: str) -> int:
    return int(name.partition(".")[0])


def _spell(value: Any) -> str:
    return " and ".join(value) if isinstance(value, list) else str(value)
