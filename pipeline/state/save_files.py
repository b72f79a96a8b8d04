"""The files of a state directory. Each is kept twice, so that damage to one loses nothing."""

import fcntl
import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.common.atomic import write_atomically
from pipeline.common.errors import StateError
from schemas.state.savefile import DamagedSaveError, NewerFormatError, Save, read_save, write_save

log = logging.getLogger(__name__)

_NAME = re.compile(r"\d{12}\.(full|changes)\.arrow")


class SaveFiles:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._copies = (directory, directory / "mirror")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The kernel drops the lock however the process ends."""
        try:
            self._copies[1].mkdir(parents=True, exist_ok=True)
            lock = (self._directory / "lock").open("a+b", buffering=0)
        except OSError as error:
            raise StateError(f"--state {self._directory}: {error.strerror}") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateError(
                    f"--state {self._directory} is in use by another lcmflow process: "
                    "stop that one, or use another directory"
                ) from None
            for copy in self._copies:
                for leftover in copy.glob(".*.partial"):
                    leftover.unlink()
            yield

    def names(self) -> list[str]:
        """Oldest first."""
        found = {name for copy in self._copies for name in os.listdir(copy)}  # noqa: PTH208
        return sorted(filter(_NAME.fullmatch, found))

    def size(self, name: str) -> int:
        return (self._directory / name).stat().st_size

    def write(self, name: str, save: Save) -> None:
        first, second = (copy / name for copy in self._copies)
        with write_atomically(first) as file:
            write_save(file, save)
        _copy(first, second)

    def read(self, name: str) -> Save:
        """Checks both copies, and mends a bad one from the other."""
        whole, faults = None, {}
        for path in (copy / name for copy in self._copies):
            try:
                with path.open("rb") as file:
                    whole = path, read_save(file)
            except DamagedSaveError as error:
                faults[path] = str(error)
            except NewerFormatError as error:
                faults[path] = f"{error}, so upgrade lcmflow"
            except OSError as error:
                faults[path] = error.strerror or "it cannot be read"
        if whole is None:
            raise self.lost(name, faults[self._directory / name])
        for path, cause in faults.items():
            log.warning("%s: %s; restoring it from its other copy", path, cause)
            _copy(whole[0], path)
        return whole[1]

    def lost(self, name: str, cause: str) -> StateError:
        return StateError(
            f"cannot use {self._directory / name} or its copy in mirror/: {cause}. Nothing was "
            "changed. Restore it from a backup, or move it and all later files out of both "
            "folders to carry on from the save before"
        )

    def delete_before(self, name: str) -> None:
        for older in self.names():
            if older < name:
                for copy in self._copies:
                    (copy / older).unlink(missing_ok=True)


def _copy(source: Path, target: Path) -> None:
    with source.open("rb") as original, write_atomically(target) as file:
        shutil.copyfileobj(original, file)
