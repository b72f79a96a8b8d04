"""Finds the header at a file's beginning, or infers one where a known tool left it out."""

import re
from collections import Counter
from dataclasses import replace

from pipeline.common.errors import InputError
from pipeline.inputs.readers.csv.framing import PADDING
from pipeline.inputs.readers.csv.header import DELIMITERS, PRINTED, Header, split_cells
from pipeline.inputs.readers.dialects.dialect import DIALECTS, implied_columns
from pipeline.inputs.readers.dialects.layout import EXPECTED
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.streams import Chunk
from pipeline.settings.reading import ReadSettings, chosen_columns

MAX_HEADER_LINE = 100

_DATE = r"\d{4}-\d\d-\d\d[ T][\d:.]+Z?"
_NFDUMP_LINE = rf"{_DATE} (\d+d )?[\d:.]+ \S+ \S+ -> \S+( [\d.]+( [MGT])?){{3}}"
_NFDUMP_TITLES = (
    b"Date first seen Duration Proto Src IP Addr:Port Dst IP Addr:Port Packets Bytes Flows"
)


def find_header(source: Source, settings: ReadSettings) -> tuple[int, Header]:
    """The header and its line number, or 0. Raises InputError unless rows can be read under it."""
    head = next(source.form.blocks([Chunk(source.head, 0, True)])).lines
    lines = [head.line(index) for index in range(min(len(head), 2 * MAX_HEADER_LINE))]
    texts = [line.decode(errors="replace") for line in lines]
    headers = []
    for number, line in enumerate(lines[:MAX_HEADER_LINE], 1):
        headers.append(header := Header.parse(line, settings))
        if not header.flaw:
            rows = texts[number:]
            return number, _as_wide_as(_delimited_as(header, rows), rows)
    for number, text in enumerate(texts[:MAX_HEADER_LINE]):
        if (implied := _implied_by(text, settings)) and not implied.flaw:
            return number, _as_wide_as(implied, texts[number:])
    raise _refusal(source, headers)


def _implied_by(row: str, settings: ReadSettings) -> Header | None:
    positions = chosen_columns(settings.column).values()
    if positions and all(position.isdecimal() for position in positions):
        splits = ((delimiter, len(split_cells(row, delimiter))) for delimiter in DELIMITERS)
        headers = (Header.of(d, tuple(map(str, range(1, n + 1))), settings) for d, n in splits)
        return next((header for header in headers if not header.flaw), None)
    if re.fullmatch(_NFDUMP_LINE, " ".join(row.strip(PADDING).split()), re.IGNORECASE):
        return Header.parse(_NFDUMP_TITLES, settings)
    for delimiter in DELIMITERS:
        cells = split_cells(row, delimiter)
        if (names := implied_columns(cells)) and len(cells) >= len(names):
            return Header.of(delimiter, names, settings)
    return None


def _delimited_as(header: Header, rows: list[str]) -> Header:
    """Converters leave comments alone, and Zeek's header looks like one."""
    if header.layout.dialect is not DIALECTS["zeek"]:
        return header
    fitting = (
        delimiter
        for row in rows
        for delimiter in header.delimiter + DELIMITERS
        if "#" not in row[:2] and len(split_cells(row, delimiter)) >= len(header.names)
    )
    return replace(header, delimiter=next(fitting, header.delimiter))


def _as_wide_as(header: Header, rows: list[str]) -> Header:
    """Some tools end each row with a delimiter but not the header, or the other way round."""
    if header.delimiter == PRINTED:
        return header
    named = max(index for index, name in enumerate(header.names, 1) if name or index == 1)
    splits = [split_cells(row, header.delimiter) for row in rows]
    widths = Counter(
        len(cells) for cells in splits if len(cells) >= named and not any(cells[named:])
    )
    if not widths or widths[len(header.names)]:
        return header
    [(width, _)] = widths.most_common(1)
    if any(any(cells[named:]) for cells in splits if "#" not in cells[0]):
        return header  # the rows do have more values than the header has names
    return replace(header, names=header.names[:named] + ("",) * (width - named))


def _refusal(source: Source, headers: list[Header]) -> InputError:
    if not source.text.strip(PADDING + "\n"):
        return InputError(f"{source.name}: the file is empty")
    closest = max(headers, key=lambda header: len(header.layout.fields))
    if "\0" in source.text and len(closest.layout.fields) < 3:
        archive = source.head.startswith(b"PK\3\4") or source.head[257:262] == b"ustar"
        what = "is an archive or a workbook; unpack it, or save it as CSV"
        return InputError(
            f"{source.name}: it {what if archive else 'holds binary data in no known format'}"
        )
    if closest.layout.fields:
        return InputError(f"{source.name} line {headers.index(closest) + 1}: {closest.flaw}")
    beginning = source.text.lstrip().partition("\n")[0][:80]
    return InputError(
        f"{source.name}: no header names the columns {EXPECTED}; it begins {beginning!r}; "
        "give their names or numbers with --column FIELD=NAME"
    )
