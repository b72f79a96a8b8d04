"""State on disk. A save is one new file that appears whole or not at all.

`<number>.full.arrow` holds every chunk, and `<number>.changes.arrow` what changed since the save
before. A full save is written once the changes outweigh it, and then older files are deleted.
"""

import re
from pathlib import Path
from typing import Any

from pipeline.atomic import write_atomically
from pipeline.embedded.state import State
from pipeline.errors import StateError
from schemas.settings import ModelSettings
from schemas.state.chunks import StoredChunk
from schemas.state.savefile import DamagedSaveError, NewerFormatError, Save, read_save, write_save

_NAME = re.compile(r"(\d{12})\.(full|changes)\.arrow")
_MAX_CHANGE_FILES = 100


class StateDirectory:
    def __init__(self, path: Path, settings: ModelSettings) -> None:
        self._path = path
        self._settings = settings.model_dump(mode="json", include=set(ModelSettings.model_fields))
        self._settings["metric"] = list(settings.metrics)
        self._files: list[Path] = []  # the last full save, and the changes since

    def load(self) -> State:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            files = self._saves()
            fulls = [index for index, file in enumerate(files) if ".full." in file.name]
            self._files = files[fulls[-1] :] if fulls else files
            self._require_unbroken()
            return State(chunk for file in self._files for chunk in self._read(file).chunks)
        except OSError as error:
            raise StateError(f"--state {self._path}: {error.strerror}") from None

    def save(self, state: State) -> None:
        changes = state.unsaved()
        if not changes:
            return
        try:
            is_full = self._is_time_for_full(changes, state)
            number = _number(self._files[-1]) + 1 if self._files else 1
            path = self._path / f"{number:012d}.{'full' if is_full else 'changes'}.arrow"
            with write_atomically(path) as file:
                write_save(file, Save(self._settings, state.everything() if is_full else changes))
            self._files = [path] if is_full else [*self._files, path]
            for older in self._saves():
                if older < self._files[0]:
                    older.unlink()
        except OSError as error:
            raise StateError(f"cannot save state in {self._path}: {error.strerror}") from None
        state.mark_saved()

    def _saves(self) -> list[Path]:
        return sorted(file for file in self._path.iterdir() if _NAME.fullmatch(file.name))

    def _is_time_for_full(self, changes: list[StoredChunk], state: State) -> bool:
        if not 0 < len(self._files) <= _MAX_CHANGE_FILES:
            return True
        written = sum(file.stat().st_size for file in self._files[1:])
        return written + _size(changes) > _size(state.everything())

    def _require_unbroken(self) -> None:
        numbers = [_number(file) for file in self._files]
        if numbers and (
            ".full." not in self._files[0].name or numbers[-1] - numbers[0] >= len(numbers)
        ):
            raise StateError(f"--state {self._path}: a file is missing from the run of saves")

    def _read(self, path: Path) -> Save:
        try:
            with path.open("rb") as file:
                save = read_save(file)
        except (DamagedSaveError, NewerFormatError) as error:
            raise StateError(f"cannot use {path}: {error}") from None
        for name, saved in save.settings.items():
            if saved != self._settings[name]:
                flag = "--" + name.replace("_", "-")
                raise StateError(
                    f"the state in {self._path} was made with {flag} {_spell(saved)}, not "
                    f"{_spell(self._settings[name])}: use that value, or a new --state directory"
                )
        return save


def _number(file: Path) -> int:
    return int(file.name.partition(".")[0])


def _size(chunks: list[StoredChunk]) -> int:
    return sum(len(chunk.data or b"") for chunk in chunks)


def _spell(value: Any) -> str:
    return " and ".join(value) if isinstance(value, list) else str(value)
