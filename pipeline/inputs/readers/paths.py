"""From what the command line names to regular files."""

import glob
import re
import shutil
import stat
import sys
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.streams import unreadable

STDIN = Path("-")
_UNFINISHED = "nfcapd.current"  # the file that nfcapd is still writing


def expand_paths(paths: Iterable[Path]) -> list[Path]:
    """Directories and patterns become their files, by name. A file that is named twice is one."""
    files: dict[Path, Path] = {}
    for path in paths:
        try:
            files |= {file.absolute(): file for file in _files(path)}
        except OSError as error:
            raise unreadable(path, error) from None
    return list(files.values())


def open_source(path: Path) -> Source:
    """A pipe is copied to a temporary file, which lasts as long as the source."""
    try:
        mode = stat.S_IFIFO if path == STDIN else path.stat().st_mode
        if stat.S_ISREG(mode):
            return Source.of(path)
        if stat.S_ISFIFO(mode) or path == Path("/dev/stdin"):
            return _spooled(path)
    except OSError as error:
        raise unreadable(path, error) from None
    raise InputError(f"{path}: it is a {'directory' if stat.S_ISDIR(mode) else 'device'}")


def _files(path: Path) -> list[Path]:
    if path == STDIN:
        return [path]
    if path.is_dir():
        if not (files := _inside(path)):
            raise InputError(f"{path}: the directory holds no files")
        return files
    if path.exists() or not re.search(r"[*?[]", str(path)):
        return [path]
    matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
    if not (files := [file for m in matches for file in (_inside(m) if m.is_dir() else [m])]):
        raise InputError(f"{path}: no file matches the pattern")
    return files


def _inside(directory: Path) -> list[Path]:
    """Without hidden files, and the markers such as _SUCCESS that batch jobs leave."""
    return sorted(
        path
        for path in directory.rglob("*")
        if path.is_file()
        and not any(
            p.startswith((".", "_", _UNFINISHED)) for p in path.relative_to(directory).parts
        )
    )


def _spooled(path: Path) -> Source:
    if path == STDIN and sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe flows into it, or name a file")
    directory = tempfile.TemporaryDirectory(prefix="lcmflow-")
    copy = Path(directory.name, "input")
    with (
        nullcontext(sys.stdin.buffer) if path == STDIN else path.open("rb") as pipe,
        copy.open("wb") as file,
    ):
        shutil.copyfileobj(pipe, file)
    source = Source.of(copy, "standard input" if path == STDIN else str(path))
    weakref.finalize(source, directory.cleanup)
    return source
