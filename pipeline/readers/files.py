"""Captures in files. Each row that is not blank becomes either a flow or a rejection."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline.errors import InputError
from pipeline.readers.csv import CsvReader, Header, find_header
from pipeline.readers.lines import TextForm
from pipeline.readers.reading import Reading, Rejection
from pipeline.readers.streams import read_chunks, read_head, stored_size
from schemas.settings import Metric

GIVE_UP_AFTER = 1000
"""A file that begins with this many unreadable rows is taken to have no others."""

_HEAD_BYTES = 2**18
_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class Capture:
    """A file whose header has been checked. It is open only while `read` is being iterated."""

    path: Path
    size: int  # in bytes, as stored
    form: TextForm
    header: Header
    header_line: int

    @property
    def metrics(self) -> tuple[Metric, ...]:
        return self.header.metrics

    def read(self, *, block_bytes: int = _BLOCK_BYTES) -> Iterator[Reading]:
        """The readings' progress sums to `size`. Raises InputError if there is no flow at all."""
        readings = self._readings(block_bytes)
        yield self._first_with_flows(readings)
        yield from readings

    def _readings(self, block_bytes: int) -> Iterator[Reading]:
        source = f"{self.path} line"
        reader = CsvReader(source, self.header, self.header_line)
        done = 0
        for block in self.form.blocks(read_chunks(self.path, block_bytes)):
            reached = self.size if block.last else min(block.offset, self.size)
            for reading in reader.read(block.lines):
                if block.damage:
                    loss = Rejection(f"{source} {block.lines.first}", block.damage, block.fragment)
                    reading = replace(reading, rejections=[loss])
                yield replace(reading, progress=reached - done)
                done = reached

    def _first_with_flows(self, readings: Iterator[Reading]) -> Reading:
        """Holds rejections back until a flow turns up, so that a useless file costs one message."""
        held: list[Rejection] = []
        progress = 0
        for reading in readings:
            leading = len(held) + _rejected_before_first_flow(reading)
            held += reading.rejections
            progress += reading.progress
            if leading >= GIVE_UP_AFTER:
                raise self._nothing_readable(f"none of the first {GIVE_UP_AFTER} rows", held[0])
            if len(reading.flows):
                return replace(reading, rejections=held, progress=progress)
        if not held:
            raise InputError(f"{self.path}: it has a header but no rows")
        raise self._nothing_readable("no row", held[0])

    def _nothing_readable(self, rows: str, first: Rejection) -> InputError:
        return InputError(f"{self.path}: {rows} can be read; line {_line(first)}: {first.cause}")


def open_capture(path: Path) -> Capture:
    """Raises InputError at once unless the file exists, is text and has the needed columns."""
    size = stored_size(path)
    head = read_head(path, _HEAD_BYTES)
    form = TextForm.detect(head.data)
    lines = next(form.blocks([replace(head, last=True)])).lines
    try:
        header_line, header = find_header(path, lines)
    except InputError:
        if head.damage:  # the likelier cause
            raise InputError(f"{path}: {head.damage}") from None
        raise
    return Capture(path, size, form, header, header_line)


def _rejected_before_first_flow(reading: Reading) -> int:
    if not len(reading.flows):
        return len(reading.rejections)
    return bisect(reading.rejections, int(reading.positions[0]), key=_line)


def _line(rejection: Rejection) -> int:
    return int(rejection.place.rpartition(" ")[2])
