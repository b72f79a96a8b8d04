"""The content of a stored file, unpacked if it is compressed, in chunks of bounded size."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol

import zstandard

from pipeline.common.errors import InputError

MAX_EXPANSION = 500
"""Flow records shrink some tens of times. What shrinks this much is a bomb, or all the same."""
FREE_EXPANSION_BYTES = 2**26

_STEP = 2**16  # a read that meets damage returns nothing, so each asks for little
_MAX_WINDOW_BYTES = 2**27
_FEED = 2**9  # zstd cannot be told how much to unpack, and makes at most 16 MiB of this


@dataclass(frozen=True)
class Chunk:
    data: bytes
    offset: int  # how far into the stored file reading has come
    last: bool = False
    damage: str | None = None  # why the content ends early


class _Content(Protocol):
    def read1(self, size: int, /) -> bytes: ...


class _Zstd:
    """Reads frame after frame. The library's own reader takes a truncated file for a whole one."""

    def __init__(self, stored: IO[bytes]) -> None:
        self._parts, self._unpacked = self._unpack(stored), io.BytesIO()

    def read1(self, size: int, /) -> bytes:
        while not (data := self._unpacked.read(size)):
            if (part := next(self._parts, None)) is None:
                break
            self._unpacked = io.BytesIO(part)
        return data

    @staticmethod
    def _unpack(stored: IO[bytes]) -> Generator[bytes, None, None]:
        codec = zstandard.ZstdDecompressor(max_window_size=_MAX_WINDOW_BYTES)
        packed = stored.read(_FEED)
        while packed:
            frame = codec.decompressobj()
            yield frame.decompress(packed)
            while not frame.eof:
                if not (packed := stored.read(_FEED)):
                    raise EOFError
                yield frame.decompress(packed)
            packed = frame.unused_data or stored.read(_FEED)


_CODECS: dict[str, tuple[bytes, Callable[[IO[bytes]], _Content]]] = {
    "gzip": (rb"\x1f\x8b", lambda stored: gzip.GzipFile(fileobj=stored)),
    "bzip2": (rb"BZh[1-9]", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\0", lzma.LZMAFile),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _Zstd),
}


def compression(path: Path) -> str | None:
    with path.open("rb") as stored:
        start = stored.read(6)
    return next((name for name, (magic, _) in _CODECS.items() if re.match(magic, start)), None)


def read_head(path: Path, size: int) -> Chunk:
    with closing(read_chunks(path, size)) as chunks:
        return next(chunks)


def read_chunks(path: Path, size: int, slack: int = 0) -> Generator[Chunk, None, None]:
    """Chunks of `size` bytes, and then a last one that is shorter and may be empty.

    A chunk of a plain file takes up to `slack` more bytes to end a line, which saves a copy later.
    """
    try:
        codec = compression(path)
        with path.open("rb") as stored:
            content = _CODECS[codec][1](stored) if codec else stored
            total, last = 0, False
            while not last:
                if codec:
                    data, damage = _unpack(content, size, codec)
                else:
                    data, damage = stored.read(size + _to_line_end(stored, size, slack)), None
                total += len(data)
                if total > FREE_EXPANSION_BYTES + MAX_EXPANSION * stored.tell():
                    damage = (
                        f"the {codec} file unpacks to more than {MAX_EXPANSION} times its size: "
                        "the rest is left out; if it is meant to, unpack it first"
                    )
                last = len(data) < size or damage is not None
                offset = stored.seek(0, io.SEEK_END) if last else stored.tell()
                yield Chunk(data, offset, last, damage)
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: {(error.strerror or str(error)).lower()}")


def _unpack(content: _Content, size: int, codec: str) -> tuple[bytes, str | None]:
    parts, damage = [], None
    try:
        while size and (part := content.read1(min(size, _STEP))):
            parts.append(part)
            size -= len(part)
    except EOFError:
        damage = f"the {codec} file is truncated: the rest is missing"
    except (OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError) as error:
        damage = (
            f"the {codec} file is corrupt ({error}): the rest is lost, earlier rows may be wrong"
        )
    return b"".join(parts), damage


def _to_line_end(stored: IO[bytes], size: int, slack: int) -> int:
    start = stored.tell()
    stored.seek(start + size)
    rest = stored.readline(slack)
    stored.seek(start)
    return len(rest)
