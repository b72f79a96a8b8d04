"""The content of a stored file, unpacked if it is gzip, in chunks of bounded size."""

import gzip
import io
import stat
import zlib
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import InputError

_GZIP_MAGIC = b"\x1f\x8b"
_STEP = 2**16  # a read that meets damage returns nothing, so each asks for little


@dataclass(frozen=True)
class Chunk:
    data: bytes
    offset: int  # how far into the stored file reading has come
    last: bool = False
    damage: str | None = None  # why the content ends early


def stored_size(path: Path) -> int:
    """Raises InputError for anything but a regular file."""
    try:
        status = path.stat()
    except OSError as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: it is a directory; name the files in it")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: it is a pipe or a device; save its content to a file first")
    return status.st_size


def read_head(path: Path, size: int) -> Chunk:
    with closing(read_chunks(path, size)) as chunks:
        return next(chunks)


def read_chunks(path: Path, size: int) -> Generator[Chunk, None, None]:
    """Chunks of `size` bytes, and then a last one that is shorter and may be empty."""
    try:
        with path.open("rb") as stored:
            packed = stored.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC
            stored.seek(0)
            content = gzip.GzipFile(fileobj=stored) if packed else stored
            last = False
            while not last:
                data, damage = _read(content, size)
                last = len(data) < size
                yield Chunk(data, stored.tell(), last, damage)
    except OSError as error:
        raise _unreadable(path, error) from None


def _read(content: io.BufferedIOBase, size: int) -> tuple[bytes, str | None]:
    parts, damage = [], None
    try:
        while size and (part := content.read1(min(size, _STEP))):
            parts.append(part)
            size -= len(part)
    except EOFError:
        damage = "the gzip file is truncated: the rest is missing"
    except (gzip.BadGzipFile, zlib.error) as error:
        damage = f"the gzip file is corrupt ({error}): the rest is lost, earlier rows may be wrong"
    return b"".join(parts), damage


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: {(error.strerror or str(error)).lower()}")
