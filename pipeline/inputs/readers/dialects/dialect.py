"""The settings of a dialect, and the table of all dialects."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Any

Condition = Mapping[str, str]
"""Holds for a record whose value under each key matches its pattern. A missing value is blank."""


@lru_cache(2**14)
def folded(key: str) -> str:
    """`Src IP`, `src_ip`, `srcIp` and a nested `src.ip` are one key."""
    return re.sub(r"[\W_]", "", key.casefold())


@dataclass(frozen=True, eq=False)
class Dialect:
    """Where a setting lists keys, spaces separate them."""

    name: str
    marks: Sequence[str]  # a record is of this dialect if it has all the keys of any one of these
    hints: Sequence[str] = ()  # weaker marks, for its records that are no flows in any dialect
    # By field. The first key that has a value counts, and `a+b` joins two values. A field with no
    # keys is never read, and one whose keys are missing goes by the common names.
    fields: Mapping[str, str] = field(default_factory=dict)
    skip: Mapping[str, Sequence[Condition]] = field(default_factory=dict)  # by what they are

    # For a connection that is reported more than once: by `Counting`, which records count so.
    counting: Mapping[str, Sequence[Condition]] = field(default_factory=dict)
    connection: str = ""  # the keys that tell connections between two ports apart; else the start
    repeats_after: int = 0  # seconds: a shorter connection is reported only once

    point: str = ""  # the keys that say where a flow was seen, beside its exporter
    drops_copies: bool = False  # the tool is known to report one flow from two points

    unset: Sequence[str] = ("-",)  # what it writes for no value
    omits_zeros: bool = False
    day_first: bool = False
    integer_addresses: bool = False
    icmp_codes: bool = False  # it prints ICMP's destination port as type.code
    scaled: bool = False  # it has applied the sampling rates that it knew
    scaled_flag: str = ""  # the key that is 1 where it has done so
    no_time: str = "start is blank"

    chatter: str = ""  # a verbose pattern for the lines of its text that are not meant as rows
    # Rows that it writes with no header: a `pattern` for the cells joined by spaces, and `columns`.
    rows: Sequence[Mapping[str, str]] = ()
    # The keys that are always an `integer` or a `real`. Giving them makes JSON faster to read; the
    # first key of the first mark must then be one that no other dialect has.
    json_types: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """All that it may read."""
        conditions = [c for some in (*self.skip.values(), *self.counting.values()) for c in some]
        lists = [*self.fields.values(), self.connection, self.point, self.scaled_flag]
        keys = " ".join([*lists, *map(" ".join, conditions)]).replace("+", " ").split()
        return tuple(dict.fromkeys(keys))

    def fits(self, keys: Mapping[str, str], *, by_hints: bool = False) -> bool:
        """`keys` are folded."""
        return any(
            _folded_set(mark) <= keys.keys() for mark in (self.hints if by_hints else self.marks)
        )


@cache
def _folded_set(keys: str) -> frozenset[str]:
    return frozenset(map(folded, keys.split()))


def _load() -> dict[str, Dialect]:
    """An entry that is `like` another gives only what differs."""
    table = tomllib.loads((files(__package__) / "dialects.toml").read_text("utf-8"))

    def settings(entry: dict[str, Any]) -> dict[str, Any]:
        base = table.get(entry.get("like", ""), {})
        merged = base | entry | {"fields": base.get("fields", {}) | entry.get("fields", {})}
        return {name: value for name, value in merged.items() if name != "like"}

    return {key: Dialect(**settings(entry)) for key, entry in table.items()}


DIALECTS = _load()
COMMON = DIALECTS["common"]

_ROWS = [
    (re.compile(row["pattern"], re.IGNORECASE), tuple(row["columns"].split()))
    for dialect in DIALECTS.values()
    for row in dialect.rows
]


def implied_columns(cells: Sequence[str]) -> tuple[str, ...] | None:
    """The names of a row's cells, if it could be from only one tool."""
    text = " ".join(cells).strip()
    return next((columns for pattern, columns in _ROWS if pattern.fullmatch(text)), None)
