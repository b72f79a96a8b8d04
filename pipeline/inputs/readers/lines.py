"""Numbered lines of UTF-8, whatever encoding and line ending the text was saved with."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pipeline.inputs.readers.streams import Chunk

MAX_LINE_BYTES = 2**16
_CACHED_BYTES = 2**17  # a pass over this much stays in the processor's cache
_MAX_BLOCK_LINES = 2**16  # a chunk of very short lines would make millions of rejections at once

# Each by its byte-order mark, or by the zero bytes of two ASCII characters.
_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0",
    "utf-32-be": rb"\0\0\xfe\xff",
    "utf-16-le": rb"\xff\xfe|[^\0]\0[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]\0[^\0]",
}


@dataclass(frozen=True, eq=False)
class Lines:
    """Consecutive lines. Bytes that are not valid UTF-8 are kept as they came."""

    text: bytes  # every line ends in a line feed
    bounds: NDArray[np.int64]  # line i is text[bounds[i] : bounds[i + 1]]
    first: int  # the number of line 0 in its file

    @classmethod
    def of(cls, text: bytes, first: int = 1) -> Self:
        data, starts = np.frombuffer(text, np.uint8), range(0, len(text), _CACHED_BYTES)
        ends = (np.flatnonzero(data[s : s + _CACHED_BYTES] == ord("\n")) + s + 1 for s in starts)
        return cls(text, np.concatenate([[0], *ends]), first)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def line(self, index: int) -> bytes:
        """Without its ending, and cut to MAX_LINE_BYTES."""
        line = self.text[self.bounds[index] : self.bounds[index + 1]]
        return line[:MAX_LINE_BYTES].rstrip(b"\r\n")

    def between(self, start: int, stop: int) -> Self:
        bounds = self.bounds[start : stop + 1]
        return type(self)(self.text[bounds[0] : bounds[-1]], bounds - bounds[0], self.first + start)

    def overlong(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.diff(self.bounds) - 1 > MAX_LINE_BYTES)


@dataclass(frozen=True)
class Block:
    lines: Lines
    offset: int  # how far into the stored file reading has come
    damage: str | None = None  # why no lines follow
    fragment: bytes = b""  # the line that the damage cut short
    unended: bool = False  # the content stops without ending its last line


@dataclass(frozen=True)
class TextForm:
    encoding: str
    newline: bytes

    @classmethod
    def detect(cls, head: bytes) -> Self:
        matches = (name for name, mark in _WIDE_ENCODINGS.items() if re.match(mark, head))
        encoding = next(matches, "utf-8")
        # The first ending decides. In other files a lone CR is damage, and must not split a number.
        ending = re.search(r"\r+\n?|\n", head.decode(encoding, "replace"))
        return cls(encoding, b"\r" if ending and ending[0].endswith("\r") else b"\n")

    def blocks(self, chunks: Iterable[Chunk]) -> Iterator[Block]:
        """At least one block for each chunk. Of an overlong line, only enough is kept to tell."""
        number, fragment = 1, b""
        for chunk in self._normalized(chunks):
            cut = chunk.data.rfind(b"\n") + 1
            text = fragment + chunk.data[:cut] if cut else b""  # no copy if it is whole lines
            fragment = ((b"" if cut else fragment) + chunk.data[cut:])[: MAX_LINE_BYTES + 1]
            unended = chunk.last and not chunk.damage and bool(fragment)
            if unended:
                text += fragment + b"\n"
            lines = Lines.of(text, number)
            number += len(lines)
            for start in range(0, len(lines) or 1, _MAX_BLOCK_LINES):
                part = lines.between(start, start + _MAX_BLOCK_LINES)
                yield Block(part, chunk.offset, unended=unended)
            if chunk.damage:
                yield Block(Lines.of(b"", number), chunk.offset, chunk.damage, fragment)

    def _normalized(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        for chunk in chunks:
            data = chunk.data
            if self.encoding != "utf-8":
                data = decoder.decode(data, chunk.last).encode()
            if self.newline != b"\n":
                data = data.replace(self.newline, b"\n")
            yield replace(chunk, data=data)
