"""Finds the header, and learns from it the delimiter and where each column is."""

import re
from dataclasses import dataclass
from typing import Self

from pipeline.errors import InputError
from pipeline.readers.csv.framing import PADDING
from pipeline.readers.lines import Lines
from schemas.flows import COLUMNS
from schemas.settings import METRICS, Metric

DELIMITERS = ",;\t|"
MAX_HEADER_LINE = 100
REQUIRED = ("start", "end", "src", "dst")

_EXPECTED = "start, end, src, dst, and packets or bytes"


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: tuple[str, ...]

    @classmethod
    def parse(cls, line: bytes) -> Self:
        """Any line as a header, split at the delimiter that reveals the most known columns."""
        text = line.decode(errors="replace")
        splits = (cls(delimiter, _names(text, delimiter)) for delimiter in DELIMITERS)
        return max(splits, key=lambda header: len(header.columns))

    @property
    def columns(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names) if name in COLUMNS}

    @property
    def metrics(self) -> tuple[Metric, ...]:
        return tuple(metric for metric in METRICS if metric in self.names)

    @property
    def flaw(self) -> str | None:
        """Why no rows can be read under this header."""
        missing = [name for name in REQUIRED if name not in self.names]
        if not self.metrics:
            missing.append("packets or bytes")
        if missing:
            found = ", ".join(self.names)[:200]
            return f"missing column {', '.join(missing)}; the header has {found!r}"
        if repeated := [name for name in self.columns if self.names.count(name) > 1]:
            return f"the header has more than one column {repeated[0]}"
        return None


def as_header(line: bytes) -> Header | None:
    """None unless the line names every required column."""
    lowered = line.lower()
    if not all(name.encode() in lowered for name in REQUIRED):  # spares most lines the parsing
        return None
    header = Header.parse(line)
    return header if all(name in header.names for name in REQUIRED) else None


def find_header(path: str, head: Lines) -> tuple[int, Header]:
    """The header and its line number. Raises InputError unless rows can be read under it."""
    lines = [head.line(index) for index in range(min(len(head), MAX_HEADER_LINE))]
    headers = [Header.parse(line) for line in lines]
    for number, header in enumerate(headers, 1):
        if not header.flaw:
            return number, header

    if not head.text.decode(errors="replace").strip(PADDING + "\n"):
        raise InputError(f"{path}: the file is empty")
    closest = max(headers, key=lambda header: len(header.columns))
    if b"\0" in head.text and len(closest.columns) < 2:
        raise InputError(f"{path}: it holds binary data, not CSV (plain or gzip)")
    if closest.columns:
        raise InputError(f"{path} line {headers.index(closest) + 1}: {closest.flaw}")
    beginning = head.text.lstrip().partition(b"\n")[0][:80].decode(errors="replace")
    raise InputError(f"{path}: no header names the columns {_EXPECTED}; it begins {beginning!r}")


def _names(text: str, delimiter: str) -> tuple[str, ...]:
    # Quoted delimiters belong to the name, by the same rule as in rows.
    parts = text.split('"')
    parts[::2] = [outside.replace(delimiter, "\n") for outside in parts[::2]]
    cells = "".join(parts).lower().split("\n")
    return tuple(re.sub(r"[ -]", "_", cell.strip(PADDING + "#")) for cell in cells)
