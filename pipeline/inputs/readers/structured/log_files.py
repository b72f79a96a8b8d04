"""Logs with a record to a line, as firewalls send to syslog, or in one column of a CSV export."""

import csv
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.csv.framing import PADDING
from pipeline.inputs.readers.csv.header import Header, split_cells
from pipeline.inputs.readers.dialects.dialect import DIALECTS, folded
from pipeline.inputs.readers.dialects.layout import layout_of
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.lines import MAX_LINE_BYTES
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.log_lines import NO_RECORD, record_in
from pipeline.inputs.readers.structured.tables import Decoded, Fault, Objects
from pipeline.settings.reading import ReadSettings

_LINES_LOOKED_AT = 20
_AS_CSV = (DIALECTS["aws"], DIALECTS["nfdump"])  # whose bare rows all have one width


def is_log(source: Source) -> bool:
    for line in _first_lines(source):
        if Header.parse(line.encode(), ReadSettings()).names_hosts and "=" not in line:
            return False
        if record := record_in(line):
            return layout_of(tuple(record)).dialect not in _AS_CSV or bool(_message_column(source))
    return bool(_message_column(source))


def read_log(source: Source, context: Context) -> Iterator[Reading]:
    column, done = _message_column(source), 0
    for block in source.blocks():
        lines, into = block.lines, Gathering(f"{source.name} line", context)
        texts = [lines.line(index).decode(errors="replace") for index in range(len(lines))]
        if column:
            texts = [_cell(text, *column) for text in texts]
        into.add(decode_lines(texts), lines.first + np.arange(len(lines)), lines.line)
        if block.damage:
            into.reject(lines.first, block.damage, block.fragment)
        yield into.reading(block.offset - done)
        done = block.offset


def decode_lines(lines: Sequence[str]) -> Decoded:
    found = [(row, record_in(line)) for row, line in enumerate(lines) if line.strip(PADDING)]
    yield Objects([(row, record) for row, record in found if record])
    yield from (Fault(row, NO_RECORD) for row, record in found if not record)


def _message_column(source: Source) -> tuple[str, int] | None:
    """Its delimiter and index, if there is a header with such a column."""
    for line, delimiter in product(_first_lines(source), ",;\t"):
        names = list(map(folded, split_cells(line[:1000], delimiter)))
        if "message" in names:
            return delimiter, names.index("message")
    return None


def _first_lines(source: Source) -> list[str]:
    return [line[:MAX_LINE_BYTES] for line in source.text.splitlines()[:_LINES_LOOKED_AT]]


def _cell(line: str, delimiter: str, index: int) -> str:
    try:
        cell = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))[index]
    except (csv.Error, IndexError, StopIteration):
        return line
    return "" if folded(cell[:20]) == "message" else cell
