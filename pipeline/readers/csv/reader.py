"""Reads a CSV file's lines as flows, each under the nearest header above it."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.readers.csv.framing import PADDING, split_lines
from pipeline.readers.csv.header import DELIMITERS, Header, as_header, find_header
from pipeline.readers.format import Source
from pipeline.readers.lines import MAX_LINE_BYTES, Lines
from pipeline.readers.reading import Reading, Rejection
from pipeline.readers.records import parse_records
from pipeline.readers.streams import Chunk
from pipeline.settings.reading import ReadSettings
from schemas.flows import Flows
from schemas.settings import Metric


def check_csv(source: Source, settings: ReadSettings) -> tuple[Metric, ...]:
    return _first_header(source)[1].metrics


def read_csv(source: Source, settings: ReadSettings) -> Iterator[Reading]:
    place, (line, header) = f"{source.name} line", _first_header(source)
    reader, done = CsvReader(place, header, line, settings), 0
    for block in source.blocks():
        for reading in reader.read(block.lines):
            if block.damage:
                loss = Rejection(f"{place} {block.lines.first}", block.damage, block.fragment)
                reading = replace(reading, rejections=[loss])
            yield replace(reading, progress=block.offset - done)
            done = block.offset


def _first_header(source: Source) -> tuple[int, Header]:
    return find_header(source.name, next(source.form.blocks([Chunk(source.head, 0, True)])).lines)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Lines as read under one header. Each line is known by its index."""

    flows: Flows
    indices: NDArray[np.int64]
    faults: dict[int, str]


class CsvReader:
    """Give it one file's lines in order: it remembers the header in force."""

    def __init__(
        self, source: str, header: Header, header_line: int, settings: ReadSettings
    ) -> None:
        self._settings = settings
        self._source = source
        self._header = header
        self._header_line = header_line

    def read(self, lines: Lines) -> Iterator[Reading]:
        """At least one reading."""
        if above := min(max(self._header_line - lines.first, 0), len(lines)):
            yield self._read_title(lines.between(0, above))
            lines = lines.between(above, len(lines))

        # Files that were joined bring their own headers. These show up among the unreadable rows.
        rows = _parse(lines, self._header, self._settings)
        headers = self._headers_among(lines, rows.faults)
        if all(header == self._header for header in headers.values()):
            yield self._reading(lines, rows, skip=headers)
            return
        for start, stop in pairwise(sorted({0, *headers, len(lines)})):
            self._header = headers.get(start, self._header)
            section = lines.between(start + (start in headers), stop)
            yield self._reading(section, _parse(section, self._header, self._settings), skip=())

    def _read_title(self, lines: Lines) -> Reading:
        """A title is passed over, but a flow among its lines must not vanish with it."""
        rows = _parse(lines, self._header, self._settings)
        faults = dict.fromkeys(rows.indices.tolist(), "it is above the header")
        return self._reading(lines, _Rows(rows.flows[:0], rows.indices[:0], faults), skip=())

    def _headers_among(self, lines: Lines, indices: Iterable[int]) -> dict[int, Header]:
        headers = {i: header for i in sorted(indices) if (header := as_header(lines.line(i)))}
        for index, header in headers.items():
            if header.flaw:
                raise InputError(f"{self._source} {lines.first + index}: {header.flaw}")
        return headers

    def _reading(self, lines: Lines, rows: _Rows, skip: Container[int]) -> Reading:
        rejections = [
            Rejection(f"{self._source} {lines.first + index}", cause, line)
            for index, cause in sorted(rows.faults.items())
            if index not in skip and not _is_blank(line := lines.line(index))
        ]
        return Reading(rows.flows, self._source, lines.first + rows.indices, rejections)


def _parse(lines: Lines, header: Header, settings: ReadSettings) -> _Rows:
    table = split_lines(lines, header.delimiter, len(header.names), header.columns)
    records = parse_records(table.cells, settings)
    by_line = {int(table.rows[row]): cause for row, cause in records.faults.items()}
    return _Rows(records.flows, table.rows[records.rows], table.faults | by_line)


def _is_blank(line: bytes) -> bool:
    was_cut = len(line) == MAX_LINE_BYTES
    return not was_cut and not line.decode(errors="replace").strip(PADDING + DELIMITERS)
