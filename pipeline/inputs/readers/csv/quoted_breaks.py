"""Joins the lines of a row that has line breaks inside a quoted cell."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pipeline.inputs.readers.csv.header import Header, split_cells
from pipeline.inputs.readers.lines import Block, Lines

MAX_LINES_OF_A_ROW = 100


def with_rows_joined(blocks: Iterable[Block], header: Callable[[], Header]) -> Iterator[Block]:
    """Each such row is put on its first line, and leaves the others empty, so no number shifts."""
    held: Block | None = None  # the lines from a quote that may yet be closed
    for block in blocks:
        if held and block.damage:
            yield held
        elif held:
            block = replace(
                block, lines=Lines.of(held.lines.text + block.lines.text, held.lines.first)
            )
        held = None
        if b'"' in block.lines.text:
            lines, whole = _joined(block.lines, header())
            if whole < len(lines):
                held = replace(block, lines=lines.between(whole, len(lines)))
            block = replace(
                block, lines=lines.between(0, whole), unended=block.unended and not held
            )
        yield block
    if held:
        yield held


def _joined(lines: Lines, header: Header) -> tuple[Lines, int]:
    """Also how many of the lines are settled."""
    text = np.frombuffer(lines.text, np.uint8)
    quotes_before = np.searchsorted(np.flatnonzero(text == ord('"')), lines.bounds)
    odd = np.flatnonzero(np.diff(quotes_before) % 2).tolist()
    parts, done = [], 0
    for first, last in pairwise(odd):
        if first >= done and last - first < MAX_LINES_OF_A_ROW:
            row = [lines.line(index) for index in range(first, last + 1)]
            if _is_one_row([line.decode(errors="replace") for line in row], header):
                parts += [lines.between(done, first).text, b" ".join(row), b"\n" * len(row)]
                done = last + 1
    if parts:
        lines = Lines.of(b"".join([*parts, lines.text[lines.bounds[done] :]]), lines.first)
    is_open = odd and odd[-1] >= done and len(lines) - odd[-1] < MAX_LINES_OF_A_ROW
    return lines, odd[-1] if is_open else len(lines)


def _is_one_row(lines: list[str], header: Header) -> bool:
    """Two stray quotes must not swallow the rows between them."""
    delimiter, width = header.delimiter, len(header.names)
    if not delimiter or any(
        line.count(delimiter) == width - 1 for line in lines[1:] if '"' not in line
    ):
        return False
    cell = rf'(?: ?"(?:[^"]|"")*+" ?|[^"{re.escape(delimiter)}]*+)'
    text = " ".join(lines)
    is_well_quoted = re.fullmatch(rf"{cell}(?:{re.escape(delimiter)}{cell})*+", text)
    are_both_whole = all(line.count(delimiter) == width - 1 for line in (lines[0], lines[-1]))
    return (
        bool(is_well_quoted) and not are_both_whole and len(split_cells(text, delimiter)) == width
    )
