"""What a file format is given, and what it must offer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.lines import Block, TextForm
from pipeline.inputs.readers.streams import Chunk, read_chunks, read_head
from pipeline.settings.reading import ReadSettings
from schemas.flows import COUNT_COLUMNS

HEAD_BYTES = 2**18
BLOCK_BYTES = 2**22
_USUAL_LINE_BYTES = 2**12


@dataclass(frozen=True)
class Source:
    """One input, which can be read any number of times."""

    name: str  # for messages
    path: Path  # a regular file with the bytes as stored, so perhaps compressed
    size: int  # of that file
    head: bytes  # the first HEAD_BYTES of the content
    head_damage: str | None = None  # why the content ends within them
    block_bytes: int = BLOCK_BYTES

    @classmethod
    def of(cls, path: Path, name: str | None = None) -> Self:
        head = read_head(path, HEAD_BYTES)
        return cls(name or str(path), path, path.stat().st_size, head.data, head.damage)

    @cached_property
    def form(self) -> TextForm:
        return TextForm.detect(self.head)

    @cached_property
    def text(self) -> str:
        """The head as text, without a byte-order mark."""
        return self.head.decode(self.form.encoding, "replace").lstrip("\N{BYTE ORDER MARK}")

    def chunks(self, size: int | None = None, slack: int = 0) -> Iterator[Chunk]:
        """The decompressed content. The last chunk's offset is the size of the file."""
        return read_chunks(self.path, size or self.block_bytes, slack)

    def blocks(self) -> Iterator[Block]:
        """The content as numbered lines of UTF-8."""
        return self.form.blocks(self.chunks(slack=_USUAL_LINE_BYTES))


def _any_metric(source: Source, settings: ReadSettings) -> tuple[str, ...]:
    return COUNT_COLUMNS


@dataclass(frozen=True)
class Format:
    names: tuple[str, ...]  # for --format
    recognizes: Callable[[Source], bool]
    # The readings' progress sums to at most the source's size.
    read: Callable[[Source, Context], Iterator[Reading]]
    # Runs before any work starts: gives the metrics on offer, or raises InputError.
    check: Callable[[Source, ReadSettings], tuple[str, ...]] = _any_metric
