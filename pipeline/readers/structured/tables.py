"""What every decoder makes of its records: columns, under the records' own keys."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from ipaddress import ip_address

import numpy as np
import pyarrow as pa

from pipeline.readers.structured.dialects import Dialect
from pipeline.readers.structured.spans import Rows

_MAX_DEPTH = 4  # of keys that are looked at
_MAX_DIGITS = 40
_UNION_BRANCHES = {"long", "int", "string", "double"}


@dataclass(frozen=True, eq=False)
class Table:
    rows: Rows  # which of the decoder's records these are
    columns: Mapping[str, pa.Array]  # blank or null where a record lacks the key
    dialect: Dialect | None  # None if the keys are still to tell it


@dataclass(frozen=True)
class Fault:
    row: int
    cause: str


Decoded = Iterator[Table | Fault]


def renumbered(decoded: Decoded, rows: Rows) -> Decoded:
    """For the results of decoding just `rows` of the records."""
    for part in decoded:
        if isinstance(part, Fault):
            yield Fault(int(rows[part.row]), part.cause)
        else:
            yield Table(rows[part.rows], part.columns, part.dialect)


def tabulate(
    records: Iterable[tuple[int, Mapping[str, object]]], dialect: Dialect | None
) -> Decoded:
    """Without a dialect, only records with the same keys share a table."""
    alike = defaultdict(list)
    for row, record in records:
        flat = flatten(record)
        keys = dialect.keys if dialect else tuple(flat)
        alike[keys].append((row, *(_text(flat.get(key)) for key in keys)))
    for keys, members in alike.items():
        rows, *columns = zip(*members, strict=True)
        texts = (pa.array(column, pa.string()) for column in columns)
        yield Table(np.array(rows), dict(zip(keys, texts, strict=True)), dialect)


def flatten(record: Mapping[str, object], prefix: str = "", depth: int = 1) -> dict[str, object]:
    """Nested keys are joined with dots. Avro's {"long": 1} and Filebeat's [1] are just 1."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, dict) and len(value) == 1 and value.keys() <= _UNION_BRANCHES:
            [value] = value.values()
        if isinstance(value, dict) and value and depth < _MAX_DEPTH:
            flat.update(flatten(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[prefix + key] = value
    return flat


def _text(value: object) -> str:
    match value:
        case str():
            return value if value.isascii() else value.encode(errors="replace").decode()
        case None:
            return ""
        case bool():
            return json.dumps(value)
        case int():
            return str(value)
        case float():
            return np.format_float_positional(value, trim="-")
        case datetime():
            return value.isoformat()
        case Decimal() if abs(value.adjusted()) < _MAX_DIGITS:
            return f"{value:f}"
        case bytes() if len(value) in (4, 16):
            return str(ip_address(value))
        case _:
            return f"<{type(value).__name__}>"
