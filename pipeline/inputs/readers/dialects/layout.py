"""A dialect fitted to the keys that a file or a record really has."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from pipeline.inputs.readers.dialects.dialect import COMMON, DIALECTS, Condition, Dialect, folded
from pipeline.settings.reading import chosen_columns

DURATIONS = ("duration", "duration_ms", "duration_us", "duration_ns")
EXPECTED = "start, end, src, dst, and packets or bytes"

_COUNTS = {"packets", "bytes", "total_packets", "total_bytes"}
_WRAPPER = re.compile(r"[.:]")
_MAX_WRAPPERS, _SHOWN_KEYS = 12, 12

Choice = tuple[str, ...]
"""The keys whose values make one value together. Nearly always there is one."""


@dataclass(frozen=True, eq=False)
class Layout:
    """All keys are spelled as the records spell them."""

    dialect: Dialect
    fields: Mapping[str, Sequence[Choice]]  # the first that has a value counts
    present: Mapping[str, str]  # by folded name, without any wrapper
    all_keys: tuple[str, ...]
    missing: Sequence[str]  # what flows need, or --column asks for, and the keys lack

    def among(self, names: str) -> list[str]:
        return [self.present[name] for name in map(folded, names.split()) if name in self.present]

    def testable(self, conditions: Sequence[Condition]) -> Iterator[Condition]:
        """In the records' own keys, and without those that a missing key settles."""
        for condition in conditions:
            own = {self.present.get(folded(key)): test for key, test in condition.items()}
            absent = [test for key, test in condition.items() if folded(key) not in self.present]
            if all(test == "" for test in absent):
                yield {key: test for key, test in own.items() if key is not None}

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Those that are read."""
        dialect = self.dialect
        used = [key for choices in self.fields.values() for choice in choices for key in choice]
        for conditions in (*dialect.skip.values(), *dialect.counting.values()):
            used += [key for condition in self.testable(conditions) for key in condition]
        used += self.among(f"{dialect.connection} {dialect.point} {dialect.scaled_flag}")
        return tuple(dict.fromkeys(used))

    @property
    def ignored(self) -> list[str]:
        return [key for key in self.all_keys if folded(key) and key not in self.keys]

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(m for m in ("bytes", "packets") if {m, f"total_{m}"} & self.fields.keys())

    @cached_property
    def flaw(self) -> str | None:
        """Why such records cannot be flows."""
        if not self.missing:
            return None
        shown = [repr(key[:40]) for key in self.all_keys[:_SHOWN_KEYS]]
        more = ", ..." if len(self.all_keys) > _SHOWN_KEYS else ""
        return (
            f"it has no {', '.join(self.missing)} (its keys: {', '.join(shown) or 'none'}{more}); "
            "name them with --column FIELD=NAME"
        )


@lru_cache(1024)
def layout_of(
    keys: tuple[str, ...], column: tuple[str, ...] = (), dialect: Dialect | None = None
) -> Layout:
    """`column` is that option's value. It beats a dialect's keys, which beat the common names.

    A flow may lie inside a wrapper, as under `_source` in Elasticsearch, so each one is tried.
    """
    views, asked = list(_views(keys)), chosen_columns(column)
    if dialect:
        return _fitted(dialect, views[0], keys, asked)
    marked = [(one, view) for view in views for one in DIALECTS.values() if one.fits(view)]
    common = [(COMMON, view) for view in views]
    for candidate in marked + common:
        if not (layout := _fitted(*candidate, keys, asked)).missing:
            return layout
    hinted = [(one, v) for v in views for one in DIALECTS.values() if one.fits(v, by_hints=True)]
    return _fitted(*(marked + hinted + common)[0], keys, asked)


def _views(keys: Sequence[str]) -> Iterator[dict[str, str]]:
    """The keys by their folded names: as they are, and then from inside each wrapper."""
    yield (plain := {folded(key): key for key in keys})
    wrappers = {key[: mark.end()]: None for key in keys for mark in _WRAPPER.finditer(key[:99])}
    by_size = sorted(wrappers, key=lambda wrapper: -sum(key.startswith(wrapper) for key in keys))
    for wrapper in by_size[:_MAX_WRAPPERS]:
        yield plain | {folded(key[len(wrapper) :]): key for key in keys if key.startswith(wrapper)}


def _fitted(
    dialect: Dialect, present: dict[str, str], keys: tuple[str, ...], asked: Mapping[str, str]
) -> Layout:
    fields = {
        field: choices
        for field, names in dialect.fields.items()
        if dialect is not COMMON and (choices := _choices(names, present))
    }
    for field, name in asked.items():
        if choices := _choices(folded(name), present):
            is_own_duration = any(fields.get(unit) == choices for unit in DURATIONS)
            if not (field == "duration" and is_own_duration):  # the dialect knows its unit
                fields = {other: own for other, own in fields.items() if not _rivals(field, other)}
                fields[field] = choices
    taken = {key for choices in fields.values() for choice in choices for key in choice}
    for field, names in COMMON.fields.items():
        if dialect.fields.get(field) != "" and not any(
            _rivals(f, field) for f in [*fields, *asked]
        ):
            free = [choice for choice in _choices(names, present) if choice[0] not in taken]
            fields |= {field: free[:1]} if free else {}

    if "start" in fields:  # then the time of logging says nothing new
        fields = {field: own for field, own in fields.items() if field not in ("time", "logged")}
        if "end" in fields and dialect is not COMMON:  # where the end is unset, it is nonsense
            fields = {field: own for field, own in fields.items() if field not in DURATIONS}
    missing = [
        *_needed({*fields, *asked}, dialect),
        *(n for n in asked.values() if not _choices(folded(n), present)),
    ]
    return Layout(dialect, fields, present, keys, missing)


def _choices(names: str, present: Mapping[str, str]) -> list[Choice]:
    wanted = [tuple(map(folded, name.split("+"))) for name in names.split()]
    return [
        tuple(present[p] for p in parts) for parts in wanted if all(p in present for p in parts)
    ]


def _rivals(field: str, other: str) -> bool:
    """Whether having the one makes the other needless."""
    is_reverse = field.replace("post_", "rev_") == other.replace("post_", "rev_")
    return is_reverse or (field in DURATIONS and other in DURATIONS)


def _needed(fields: set[str], dialect: Dialect) -> Iterator[str]:
    """Under common names, a lone start or end is more likely a mistake than an instant."""
    edges, has_duration = fields & {"start", "end"}, not fields.isdisjoint(DURATIONS)
    if not edges and fields.isdisjoint(["time", "logged", "received"]):
        yield from ["start"] if has_duration else ["start", "end"]
    elif len(edges) == 1 and dialect is COMMON and not has_duration and "time" not in fields:
        yield from {"start", "end"} - edges
    yield from (side for side in ("src", "dst") if fields.isdisjoint([side, f"{side}_v6"]))
    if fields.isdisjoint(_COUNTS) and not dialect.omits_zeros:
        yield "packets or bytes"
