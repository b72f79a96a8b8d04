"""nfdump's line output. It is laid out for the eye, with spaces inside titles and values alike."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.inputs.readers.csv.framing import PADDING, Table, as_utf8, overlong_faults
from pipeline.inputs.readers.lines import Lines

_GAP = r'(?:[\s,;|"\x{a0}\x{feff}]|<?->)'  # a format of one's own may have any separator
_WORD = r'[^\s,;|"\x{a0}\x{feff}]+'
_ADDRESS = r"(?:[\da-f:]*:)?\d+\.\d+\.\d+\.\d+|[\da-f:]+(?:\.\.[\da-f:]+)?"
_PORT = r"\d+(?:\.\d+)?"

# The titles that have spaces in them or in their values, and the pattern of those values.
_VALUES = {
    r"date (?:first seen|last seen|flow (?:start|end|received))|event time": (
        rf"{_WORD}(?: \d+:\d{_WORD})?"
    ),
    r"duration": rf"(?:\d+d +)?{_WORD}",
    r"(?:in|out) (?:pkt|byte)s?|packets|bytes|flows|pps|bps|bpp": rf"{_WORD}(?: [MGT]\b)?",
    r"(?:x-)?(?:src|dst) (?:ip addr(?::port)?|pt|as|mask|vlan|tos)|(?:router|next-hop) ip": _WORD,
}
_TITLE = re.compile(rf"(?:{'|'.join(_VALUES)})(?!\S)|\S+", re.IGNORECASE)
_WITH_PORT = re.compile(r"(\S+) ip addr:port", re.IGNORECASE)


def split_titles(text: str) -> tuple[str, ...]:
    """`Src IP Addr:Port` makes two: `Src IP Addr:` and `Src Pt`."""
    titles: list[str] = []
    for title in _TITLE.findall(" ".join(text.strip(PADDING + ",;").split())):
        side = _WITH_PORT.fullmatch(title)
        titles += [f"{side[1]} IP Addr:", f"{side[1]} Pt"] if side else [title]
    return tuple(titles)


def split_printed(lines: Lines, titles: Sequence[str], columns: Mapping[str, int]) -> Table:
    """The cells of `columns`, from those lines that have a value for each title."""
    valid = as_utf8(lines)
    offsets = pa.py_buffer(valid.bounds.astype(np.int32))
    texts = pa.StringArray.from_buffers(len(valid), offsets, pa.py_buffer(valid.text))
    matches = pc.extract_regex(texts, _row_pattern(titles, set(columns.values())))

    fits = np.array(matches.is_valid())
    fits[lines.overlong()] = False
    misfits = np.flatnonzero(~fits & (np.diff(lines.bounds) > 1)).tolist()
    faults = dict.fromkeys(misfits, "it does not have one value for each title of the header")
    rows = np.flatnonzero(fits)
    cells = {field: matches.field(f"c{index}").take(rows) for field, index in columns.items()}
    return Table(cells, rows, faults | overlong_faults(lines))


def _row_pattern(titles: Sequence[str], wanted: set[int]) -> str:
    pattern, gap = "(?i)^", f"{_GAP}*"
    for index, title in enumerate(titles):
        if title.endswith(":"):
            value, next_gap = _ADDRESS, "[:.]"
        else:
            known = (v for name, v in _VALUES.items() if re.fullmatch(name, title, re.IGNORECASE))
            value, next_gap = _PORT if gap == "[:.]" else next(known, _WORD), f"{_GAP}+"
        pattern += gap + (f"(?P<c{index}>{value})" if index in wanted else f"(?:{value})")
        gap = next_gap
    return f"{pattern}{_GAP}*$"
