"""A header: how the rows under it are split, and which column holds what."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from pipeline.inputs.readers.csv.framing import PADDING, Table, split_lines
from pipeline.inputs.readers.csv.printed import split_printed, split_titles
from pipeline.inputs.readers.dialects.dialect import COMMON, DIALECTS, folded
from pipeline.inputs.readers.dialects.layout import Layout, layout_of
from pipeline.inputs.readers.lines import Lines
from pipeline.settings.reading import ReadSettings, chosen_columns

DELIMITERS = ",;\t| "
PRINTED = ""  # in place of a delimiter: nfdump's line output

_MAX_TITLES = 100  # of line output, whose rows are matched by one regular expression
_ZEEK_PREFIX = re.compile(r'^\W*#fields[ "]*[\t,;| ]', re.IGNORECASE)
_TO_WORDS = bytes.maketrans(b",;\t|:", b"     ")


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: tuple[str, ...]
    layout: Layout
    flaw: str | None  # why no rows can be read under it

    @classmethod
    def of(cls, delimiter: str, names: tuple[str, ...], settings: ReadSettings) -> Self:
        is_numbered = names == tuple(map(str, range(1, len(names) + 1)))
        layout = layout_of(names, settings.column, COMMON if is_numbered else None)
        keys = [folded(name) for name in names]
        used = [folded(choice[0]) for choices in layout.fields.values() for choice in choices]
        flaw = None
        if layout.missing:
            flaw = (
                f"missing column {', '.join(layout.missing)}; the header has "
                f"{', '.join(names)[:200]!r}; name the right one with --column FIELD=NAME"
            )
        elif repeated := [name for name in used if keys.count(name) > 1]:
            flaw = f"the header has more than one column {repeated[0]}"
        return cls(delimiter, names, layout, flaw)

    @classmethod
    def parse(cls, line: bytes, settings: ReadSettings) -> Self:
        """Any line as a header, split in the way that reveals the most known columns."""
        text = _ZEEK_PREFIX.sub("", line.decode(errors="replace"))
        splits = {delimiter: split_cells(text, delimiter) for delimiter in DELIMITERS}
        if "ip addr" in text.lower():
            splits[PRINTED] = split_titles(text)[:_MAX_TITLES]
        headers = (cls.of(delimiter, names, settings) for delimiter, names in splits.items())
        return max(headers, key=lambda header: (not header.flaw, len(header.layout.fields)))

    @cached_property
    def columns(self) -> dict[str, int]:
        """The index of each name that is read."""
        return {key: self.names.index(key) for key in self.layout.keys}

    @property
    def names_hosts(self) -> bool:
        return {"src", "dst"}.isdisjoint(self.layout.missing) and len(self.layout.fields) > 2

    def is_like(self, other: "Header") -> bool:
        """The same, apart from spelling and from blank names at the end."""
        return (self.delimiter, self._gist) == (other.delimiter, other._gist)

    @cached_property
    def _gist(self) -> str:
        return ",".join(map(folded, self.names)).rstrip(",")

    def split(self, lines: Lines) -> Table:
        if self.delimiter == PRINTED:
            return split_printed(lines, self.names, self.columns)
        return split_lines(lines, self.delimiter, len(self.names), self.columns)


class HeaderSpotter:
    """Tells headers from other unreadable lines, which may be legion, and so must cost little."""

    def __init__(self, settings: ReadSettings) -> None:
        self._settings = settings
        known = " ".join(d.fields.get(f, "") for d in DIALECTS.values() for f in ("src", "src_v6"))
        chosen = chosen_columns(settings.column).get("src")
        names = [chosen] if chosen else [name for name in known.split() if not name.isdecimal()]
        self._source_names = {folded(name).encode() for name in names}
        self._parsed: dict[bytes, Header] = {}

    @property
    def distinct_lines(self) -> int:
        """How many it has had to parse."""
        return len(self._parsed)

    def header(self, line: bytes) -> Header | None:
        """None unless the line names a source, a destination and more."""
        bare = line.lower().translate(_TO_WORDS, b'"#._-\xef\xbb\xbf')
        joined = line.lower().translate(None, b' "#._-\xef\xbb\xbf').translate(_TO_WORDS)
        if self._source_names.isdisjoint(bare.split() + joined.split()) and b"ip addr" not in bare:
            return None
        if line not in self._parsed:
            self._parsed[line] = Header.parse(line, self._settings)
        header = self._parsed[line]
        return header if header.names_hosts else None


def split_cells(text: str, delimiter: str) -> tuple[str, ...]:
    """One line's cells, by the same rules as `split_lines`."""
    if delimiter == " ":
        text = re.sub(" +", " ", text.strip(" \r"))
    parts = text.split('"')
    parts[::2] = [outside.replace(delimiter, "\n") for outside in parts[::2]]
    return tuple(cell.strip(PADDING) for cell in "".join(parts).split("\n"))
