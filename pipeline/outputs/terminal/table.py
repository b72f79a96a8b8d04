"""A plain table that can grow. No cell is ever cut, and none is taken for markup."""

import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from pipeline.common.logs import printable
from pipeline.outputs.terminal.records import Record

_GAP = "  "
_NARROWEST_PROSE = 30


class Column(NamedTuple):
    title: str
    cell: Callable[[Record], str]
    align: str = ">"
    width: int = 0  # room for later rows, since those that are printed cannot move


class Table:
    def __init__(self, columns: Sequence[Column]) -> None:
        """If the last column is aligned left, it is prose, and wraps."""
        self._columns = columns
        self._widths = [column.width for column in columns]
        self._heading = [[column.title for column in columns]]

    def cells(self, record: Record) -> list[str]:
        return [printable(column.cell(record)) for column in self._columns]

    def lines(self, rows: Iterable[list[str]]) -> Iterator[str]:
        """The first call also gives the heading."""
        rows, self._heading = [*self._heading, *rows], []
        for row in rows:
            self._widths = list(map(max, self._widths, map(len, row)))
        return map(self._lay_out, rows)

    def _lay_out(self, row: list[str]) -> str:
        cells = zip(row, self._columns, self._widths, strict=True)
        *first, last = (f"{text:{column.align}{width}}" for text, column, width in cells)
        left = _GAP.join([*first, ""])
        if self._columns[-1].align == ">":
            return left + last
        room = max(shutil.get_terminal_size().columns - len(left), _NARROWEST_PROSE)
        prose = textwrap.wrap(last, room, break_long_words=False, break_on_hyphens=False)
        return left + ("\n" + " " * len(left)).join(prose)
