"""Reads a file's lines as flows, each under the nearest header above it."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from pipeline.common.errors import InputError
from pipeline.common.reading import Reading, Rejection
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.conversion import convert
from pipeline.inputs.readers.csv.beginning import find_header
from pipeline.inputs.readers.csv.framing import PADDING
from pipeline.inputs.readers.csv.header import DELIMITERS, Header, HeaderSpotter
from pipeline.inputs.readers.csv.quoted_breaks import with_rows_joined
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.lines import MAX_LINE_BYTES, Block, Lines
from pipeline.inputs.readers.records import Records
from pipeline.settings.reading import ReadSettings

MAX_BARREN_LINES = 100_000
"""Lines that are no rows cost the most to read, and a small compressed file can hold billions."""
LINES_FORGIVEN_PER_ROW = 100
MAX_HEADERS = 1_000

_SPREADSHEET_ERRORS = ("###", "#N/A", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#DIV/0!")


def check_csv(source: Source, settings: ReadSettings) -> tuple[str, ...]:
    return find_header(source, settings)[1].layout.metrics


def read_csv(source: Source, context: Context) -> Iterator[Reading]:
    header_line, header = find_header(source, context.settings)
    reader, done = CsvReader(f"{source.name} line", header, header_line, context), 0
    for block in with_rows_joined(source.blocks(), lambda: reader.header):
        for reading in reader.read(block):
            yield replace(reading, progress=block.offset - done)
            done = block.offset
        if reader.has_given_up:
            return


@dataclass(frozen=True, eq=False)
class _Rows:
    """Lines as read under one header. Each line is known by its index."""

    records: Records
    faults: dict[int, str]
    readable: int  # rows, including those that are passed over


class CsvReader:
    """Give it one file's blocks in order: it remembers the header in force."""

    def __init__(self, source: str, header: Header, header_line: int, context: Context) -> None:
        self._context = context
        self._source = source
        self.header = header
        self._header_line = header_line
        self._spotter = HeaderSpotter(context.settings)
        self._header_changes = 0
        self._barren_lines = 0
        self._has_rejected = False

    @property
    def has_given_up(self) -> bool:
        return self._barren_lines >= MAX_BARREN_LINES

    def read(self, block: Block) -> Iterator[Reading]:
        """At least one reading."""
        lines = block.lines
        if block.damage:
            yield self._loss(lines.first, block.damage, block.fragment)
            return
        above = min(max(self._header_line - lines.first + 1, 0), len(lines))
        if above > 1 or (above and not self._spotter.header(lines.line(0))):
            yield self._read_title(lines.between(0, above))
        yield from self._read_rows(lines.between(above, len(lines)))
        if self.has_given_up:
            cause = f"over {MAX_BARREN_LINES:,} lines hold no flow: the rest is left out"
            yield self._loss(lines.first + len(lines), cause)
        elif block.unended and len(self.header.names) - 1 in self.header.columns.values():
            self._context.warn(
                "the last line has no ending; if the file is cut short, so is that row"
            )

    def _read_title(self, lines: Lines) -> Reading:
        """A title is passed over, but a flow among its lines must not vanish with it."""
        rows = self._parse(lines)
        faults = dict.fromkeys(rows.records.rows.tolist(), "it is above the header")
        return self._reading(lines, _Rows(rows.records[:0], faults, 0))

    def _read_rows(self, lines: Lines) -> Iterator[Reading]:
        if not len(lines):
            yield Reading.without_flows(self._source)
            return
        # Files that were joined bring their own headers. These show up among the unreadable rows.
        rows = self._parse(lines)
        headers = self._headers_among(lines, rows.faults)
        if all(header.is_like(self.header) for header in headers.values()):
            yield self._reading(lines, rows, skip=headers)
            return
        for start, stop in pairwise(sorted({0, *headers, len(lines)})):
            self._header_changes += 1
            self._check_header_limit(lines.first + start)
            if start in headers and not headers[start].is_like(self.header):
                self.header = headers[start]
            section = lines.between(start + (start in headers), stop)
            yield self._reading(section, self._parse(section))

    def _headers_among(self, lines: Lines, indices: Iterable[int]) -> dict[int, Header]:
        headers = {}
        for index in sorted(indices):
            if header := self._spotter.header(lines.line(index)):
                if header.flaw:
                    raise InputError(f"{self._source} {lines.first + index}: {header.flaw}")
                headers[index] = header
            self._check_header_limit(lines.first + index)
        return headers

    def _check_header_limit(self, line: int) -> None:
        if max(self._header_changes, self._spotter.distinct_lines) > MAX_HEADERS:
            raise InputError(
                f"{self._source} {line}: the header changes more than {MAX_HEADERS:,} times; "
                "keep the parts in files of their own"
            )

    def _parse(self, lines: Lines) -> _Rows:
        table = self.header.split(lines)
        records, faults = convert(table.cells, table.rows, self.header.layout, self._context)
        return _Rows(records, faults | table.faults, len(table.rows) - len(faults))

    def _reading(self, lines: Lines, rows: _Rows, skip: Container[int] = ()) -> Reading:
        barren = len(lines) - rows.readable * (1 + LINES_FORGIVEN_PER_ROW)
        self._barren_lines = max(self._barren_lines + barren, 0)
        rejections = [
            Rejection(f"{self._source} {lines.first + index}", cause, line)
            for index, cause in sorted(rows.faults.items())
            if index not in skip and not self._is_passed_over(line := lines.line(index))
        ]
        self._has_rejected |= bool(rejections)
        records = self._context.finish(rows.records)
        return Reading(records.flows, self._source, lines.first + records.rows, rejections)

    def _is_passed_over(self, line: bytes) -> bool:
        """Blank rows, comments, and what the tool says between its flows."""
        if len(line) == MAX_LINE_BYTES:  # it was cut, and may have held anything
            return False
        text = line.decode(errors="replace").lstrip(PADDING)
        is_comment = text.startswith("#") and not text.startswith(_SPREADSHEET_ERRORS)
        dialect = self.header.layout.dialect
        if dialect.chatter and re.search(dialect.chatter, text, re.VERBOSE | re.IGNORECASE):
            self._context.pass_over(f"remarks of {dialect.name}")
            return True
        return is_comment or not text.strip(PADDING + DELIMITERS)

    def _loss(self, line: int, cause: str, original: bytes = b"") -> Reading:
        if self._has_rejected:  # the log limits rejections, and may have no room left for this one
            self._context.warn(cause)
        rejection = Rejection(f"{self._source} {line}", cause, original)
        return Reading.without_flows(self._source, [rejection])
