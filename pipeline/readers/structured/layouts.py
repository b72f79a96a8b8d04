"""Which keys of a record hold which parts of a flow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

from pipeline.readers.names import choose_columns, folded, missing_columns
from pipeline.readers.structured.dialects import DIALECTS, Dialect
from pipeline.settings.reading import ReadSettings

_TELLING_PARTS = (("src",), ("dst",), ("start",), ("packets", "bytes"))
_SHOWN_KEYS = 12


@dataclass(frozen=True)
class Layout:
    """All keys are spelled as the records spell them."""

    dialect: Dialect | None  # or else the keys go by their common names
    fields: Mapping[str, list[str]]  # the first key that is set counts
    notices: Mapping[str, str]
    scaled_flag: str | None
    flaw: str | None  # why such records cannot be flows

    @classmethod
    def of(cls, keys: Iterable[str], settings: ReadSettings, dialect: Dialect | None) -> Self:
        """--column beats a dialect's keys, and those beat the common names."""
        present = {folded(key): key for key in keys}
        dialect = dialect or next((each for each in DIALECTS if _fits(each, present)), None)
        if dialect is None:
            common = choose_columns(present.values(), settings)
            fields = {field: [key] for field, key in common.items()}
            return cls(None, fields, {}, None, _flaw(missing_columns(fields, settings), present))

        asked = {field: folded(name) for field, name in settings.chosen_columns.items()}
        fields = {field: _among(names, present) for field, names in dialect.fields.items()}
        fields |= {field: [present[name]] for field, name in asked.items() if name in present}
        notices = {
            key: pattern
            for name, pattern in dialect.notices.items()
            for key in _among(name, present)
        }
        absent = [name for name in settings.chosen_columns.values() if folded(name) not in present]
        return cls(
            dialect,
            {field: keys for field, keys in fields.items() if keys},
            notices,
            next(iter(_among(dialect.scaled_flag, present)), None),
            _flaw(absent, present),
        )

    @property
    def keys(self) -> list[str]:
        used = [key for keys in self.fields.values() for key in keys]
        return list(dict.fromkeys(filter(None, [*used, *self.notices, self.scaled_flag])))


def _among(names: str, present: Mapping[str, str]) -> list[str]:
    return [present[name] for name in _folded_names(names) if name in present]


@cache
def _folded_names(names: str) -> tuple[str, ...]:
    return tuple(map(folded, names.split()))


def _fits(dialect: Dialect, present: Mapping[str, str]) -> bool:
    return bool(_among(dialect.signature, present)) or all(
        any(_among(dialect.fields[part], present) for part in parts) for parts in _TELLING_PARTS
    )


def _flaw(missing: list[str], present: Mapping[str, str]) -> str | None:
    if not missing:
        return None
    shown = [repr(key[:40]) for key in list(present.values())[:_SHOWN_KEYS]]
    more = ", ..." if len(present) > _SHOWN_KEYS else ""
    return (
        f"it has no {', '.join(missing)} (its keys: {', '.join(shown) or 'none'}{more}); "
        "name them with --column FIELD=NAME"
    )
