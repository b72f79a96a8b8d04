"""Cuts lines into columns of cells, a whole block at a time.

A general CSV parser lets a quoted cell span lines, so one stray quote swallows the rows after it
and shifts every line number. Here quoting ends with the line, unless `quoted_breaks` has joined it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.inputs.readers.lines import MAX_LINE_BYTES, Lines

PADDING = ' \t\r"\x1a\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}'
"""What may surround a value. 0x1A is the end-of-file mark that Windows' `copy` appends."""

_Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Table:
    cells: dict[str, pa.Array]
    rows: _Integers  # the index of each row's line
    faults: dict[int, str]  # by index, the lines that are neither a row nor empty


def split_lines(lines: Lines, delimiter: str, width: int, columns: Mapping[str, int]) -> Table:
    """The trimmed cells of `columns`, from those lines that have `width` fields."""
    overlong = overlong_faults(lines)
    is_ascii = lines.text.isascii()
    lines = lines if is_ascii else as_utf8(lines)
    if delimiter == " ":
        lines = _single_spaced(lines)

    quotes = _find(lines, '"')
    quotes_before = np.searchsorted(quotes, lines.bounds)
    cuts = _find(lines, delimiter)
    if len(quotes):
        opened = np.searchsorted(quotes, cuts) - quotes_before[_line_at(lines, cuts)]
        cuts = cuts[opened % 2 == 0]
    fields = np.diff(np.searchsorted(cuts, lines.bounds)) + 1

    empty = np.diff(lines.bounds) == 1
    misfits = np.flatnonzero((fields != width) & ~empty).tolist()
    faults = {i: f"the header has {width} fields, but this row has {fields[i]}" for i in misfits}
    for indices, fault in (
        (np.flatnonzero(np.diff(quotes_before) % 2), "it has a quote that is not closed"),
        (np.unique(_line_at(lines, _find(lines, "\0"))), "it has a NUL byte"),
    ):
        faults.update(dict.fromkeys(indices.tolist(), fault))
    faults |= overlong

    usable = ~empty
    usable[list(faults)] = False
    rows = np.flatnonzero(usable)
    if len(cuts) != len(rows) * (width - 1):
        cuts = cuts[np.repeat(usable, fields - 1)]
    grid = cuts.reshape(len(rows), width - 1)
    padding = (c.encode() for c in PADDING if c.isascii() and c != delimiter)
    padded = not is_ascii or any(character in lines.text for character in padding)
    cells = {}
    for name, index in columns.items():
        starts = grid[:, index - 1] + 1 if index > 0 else lines.bounds[rows]
        stops = grid[:, index] if index < width - 1 else lines.bounds[rows + 1] - 1
        column = _substrings(lines.text, starts, stops)
        cells[name] = pc.utf8_trim(column, PADDING) if padded else column
    return Table(cells, rows, faults)


def as_utf8(lines: Lines) -> Lines:
    """Arrow needs valid UTF-8. A foreign code page in an unused column then does no harm."""
    return Lines.of(lines.text.decode(errors="replace").encode())


def overlong_faults(lines: Lines) -> dict[int, str]:
    return dict.fromkeys(lines.overlong().tolist(), f"it is longer than {MAX_LINE_BYTES} bytes")


def _single_spaced(lines: Lines) -> Lines:
    """Spaces may align columns, so a run of them is one delimiter, and none at a line's ends."""
    text = lines.text.replace(b"\r\n", b"\n")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return Lines.of(text.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" "))


def _find(lines: Lines, character: str) -> _Integers:
    if ord(character) not in lines.text:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.frombuffer(lines.text, np.uint8) == ord(character))


def _line_at(lines: Lines, offsets: _Integers) -> _Integers:
    return np.searchsorted(lines.bounds, offsets, side="right") - 1


def _substrings(text: bytes, starts: _Integers, stops: _Integers) -> pa.Array:
    if np.array_equal(starts, stops):
        return pa.repeat("", len(starts))
    # Arrow's strings lie back to back, so see the text as gap, cell, gap, cell and take the cells.
    offsets = np.zeros(2 * len(starts) + 1, np.int32)
    offsets[1::2], offsets[2::2] = starts, stops
    pieces = pa.StringArray.from_buffers(2 * len(starts), pa.py_buffer(offsets), pa.py_buffer(text))
    return pc.take(pieces, np.arange(1, len(pieces), 2), boundscheck=False)
