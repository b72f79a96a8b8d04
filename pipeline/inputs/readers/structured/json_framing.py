"""Finds the objects of a JSON array, or of one indented object after another, as text streams by.

No value is parsed: braces outside strings are counted, so any size of array fits in memory.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.inputs.readers.structured.spans import Rows, Spans

_BETWEEN_OBJECTS = b"[], \t\r\n"
_WHOLE_LINE = re.compile(rb"\{[^\n]*\}\r?\n")
_LINE = re.compile(rb"\S(?:[^\n]*\S)?")


@dataclass(frozen=True, eq=False)
class Framed:
    """Each record is an object, or a stretch of something else where an object should be."""

    records: Spans
    lines: Rows  # how many line feeds come before each
    used: int  # the rest of the text is unfinished


def frame_objects(text: bytes) -> Framed:
    data = np.frombuffer(text, np.uint8)
    feeds = np.flatnonzero(data == ord("\n"))
    braces = _outside_strings(text, np.flatnonzero((data == ord("{")) | (data == ord("}"))), feeds)
    opens = data[braces] == ord("{")
    depth = np.cumsum(np.where(opens, 1, -1))
    depth -= np.minimum(np.minimum.accumulate(depth), 0)  # a stray "}" closes nothing
    before = np.append(0, depth[:-1])
    starts, ends = braces[opens & (before == 0)], braces[~opens & (before == 1)] + 1
    used = int(ends[-1]) if len(ends) else 0
    starts = starts[: len(ends)]

    stray = []
    for start, end in zip([0, *ends.tolist()], starts.tolist(), strict=False):
        if rest := text[start:end].lstrip(_BETWEEN_OBJECTS):
            first = end - len(rest)
            stray.append((first, first + len(rest.rstrip(_BETWEEN_OBJECTS))))
    if stray:
        starts, ends = np.sort(np.vstack([np.column_stack([starts, ends]), stray]), axis=0).T
    return Framed(Spans(text, starts, ends), np.searchsorted(feeds, starts), used)


def frame_message(text: bytes) -> Iterator[tuple[int, int]]:
    """The start and end of each record. Those on lines of their own cannot spoil one another."""
    if _WHOLE_LINE.match(text):
        yield from (line.span() for line in _LINE.finditer(text))
        return
    framed = frame_objects(text)
    yield from zip(framed.records.starts, framed.records.ends, strict=True)
    if rest := unfinished(text[framed.used :]):
        yield len(text) - len(rest), len(text)


def unfinished(rest: bytes) -> bytes:
    return rest.lstrip(_BETWEEN_OBJECTS)


def _outside_strings(text: bytes, places: Rows, feeds: Rows) -> NDArray[np.int64]:
    """No string passes the end of its line, so a lost quote spoils only that line."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    quotes = np.flatnonzero(np.frombuffer(text, np.uint8) == ord('"'))
    line_starts = np.append(0, feeds)[np.searchsorted(feeds, places)]
    quotes_before = np.searchsorted(quotes, places) - np.searchsorted(quotes, line_starts)
    outside: NDArray[np.bool_] = quotes_before % 2 == 0
    return places[outside]
