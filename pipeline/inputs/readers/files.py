"""Captures in files. Each record becomes a flow or a rejection, whatever the format."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline.common.errors import InputError, UsageError
from pipeline.common.reading import Reading, Rejection
from pipeline.inputs.readers import csv, nfcapd, structured, wire
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import Format, Source
from pipeline.inputs.readers.paths import open_source
from pipeline.settings.reading import ReadSettings

FORMATS: tuple[Format, ...] = (*nfcapd.FORMATS, *wire.FORMATS, *structured.FORMATS, *csv.FORMATS)
"""The first that recognizes a file reads it. The last takes any, and says what is wrong with it."""

GIVE_UP_AFTER = 1000
"""A file that begins with this many unreadable rows is taken to have no others."""

_DEFAULTS = ReadSettings()


class NoFlowsError(InputError):
    """A file can be opened, but gives no flow."""


@dataclass(frozen=True)
class Capture:
    """A file whose beginning has been checked. It is open only while `read` is being iterated."""

    source: Source
    format: Format
    settings: ReadSettings
    metrics: tuple[str, ...]
    is_optional: bool = False  # it was found in a directory, not named

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def path(self) -> Path:
        """Where its bytes are. For a pipe, that is a temporary file."""
        return self.source.path

    @property
    def size(self) -> int:
        return self.source.size

    def read(
        self, context: Context | None = None, *, block_bytes: int | None = None
    ) -> Iterator[Reading]:
        """The readings' progress sums to `size`. Raises InputError if no record can be read.

        Files that share a `context` are one input: a connection may go on from one to the next.
        """
        context = context or Context(self.settings)
        context.begin_file(self.name, self._survey_spelling)
        source = replace(self.source, block_bytes=block_bytes or self.source.block_bytes)
        done = 0
        for reading in self._unless_useless(self.format.read(source, context)):
            done += reading.progress
            yield reading
        if done < self.size:
            yield Reading.without_flows(self.name, progress=self.size - done)

    def _survey_spelling(self) -> set[str]:
        context = Context(self.settings, quiet=True)
        with suppress(InputError):
            for _ in self.format.read(self.source, context):
                pass
        return context.spelling.seen

    def _unless_useless(self, readings: Iterator[Reading]) -> Iterator[Reading]:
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
                yield replace(reading, rejections=held, progress=progress)
                yield from readings
                return
        if held:
            raise self._nothing_readable("no row", held[0])

    def _nothing_readable(self, rows: str, first: Rejection) -> NoFlowsError:
        place = first.place.removeprefix(self.name).strip() or "the first"
        return NoFlowsError(f"{self.name}: {rows} can be read; {place}: {first.cause}")


def open_capture(path: Path, settings: ReadSettings = _DEFAULTS) -> Capture:
    """Raises InputError at once unless the file exists and its format can begin to read it."""
    candidates = _named(settings.format) if settings.format else FORMATS
    source = open_source(path)
    chosen = next((each for each in candidates if each.recognizes(source)), candidates[-1])
    try:
        return Capture(source, chosen, settings, chosen.check(source, settings))
    except InputError as error:
        damage = source.head_damage and f"{source.name}: {source.head_damage}"  # the likelier cause
        raise NoFlowsError(damage or str(error)) from None


def _named(name: str) -> tuple[Format, ...]:
    if not (formats := tuple(each for each in FORMATS if name.lower() in each.names)):
        names = sorted({name for each in FORMATS for name in each.names})
        raise UsageError(f"--format: files have no format {name!r}; choose from {', '.join(names)}")
    return formats


def _rejected_before_first_flow(reading: Reading) -> int:
    if not len(reading.flows):
        return len(reading.rejections)
    positions = (rejection.place.rpartition(" ")[2] for rejection in reading.rejections)
    return sum(text.isdecimal() and int(text) < reading.positions[0] for text in positions)
