"""Records as Python's mappings, taken out of their envelopes and made into tables."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from ipaddress import ip_address
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.layout import Layout, layout_of
from pipeline.inputs.readers.structured.log_lines import record_in
from pipeline.inputs.readers.structured.tables import Table

# Services put many records under these: Azure, CloudWatch, Elasticsearch and Google Cloud.
_LISTS = ("records", "flows", "flowGroups", "flowTuples", "events", "logEvents", "hits", "entries")
_AROUND_LISTS = ("properties", "flowRecords", "hits")
_HANDED_DOWN = ("mac", "macAddress")  # Azure names the interface above its tuples
ENVELOPE = re.compile(rf'"({"|".join(_LISTS)})"\s*:\s*\[\s*[{{"\]]'.encode())

_LINE_KEY = re.compile(r"(?:^|\.)(?:@?message|_raw|event\.original)$", re.IGNORECASE)
_MAX_DEPTH, _MAX_ENVELOPES = 6, 8
_MAX_DIGITS = 40
_UNION_BRANCHES = {"long", "int", "string", "double"}


def tabulate(
    records: Iterable[tuple[int, Mapping[str, Any]]], context: Context
) -> tuple[list[Table], list[int]]:
    """The flows in the records, numbered from 0, and for each the row of its record."""
    alike: dict[object, list[tuple[Any, ...]]] = defaultdict(list)
    layouts: dict[object, Layout] = {}
    owners: list[int] = []
    seen = None
    for row, record in records:
        for flat, layout in _flows_in(record, context.settings.column):
            if layout is not seen:
                context.describe(seen := layout)
            layouts.setdefault(kind := (layout.dialect, layout.keys, layout.flaw), layout)
            alike[kind].append((len(owners), *(_text(flat[key]) for key in layout.keys)))
            owners.append(row)
    tables = []
    for layout, members in zip(layouts.values(), alike.values(), strict=True):
        numbers, *columns = zip(*members, strict=True)
        texts = (pa.array(column, pa.string()) for column in columns)
        tables.append(Table(np.array(numbers), dict(zip(layout.keys, texts, strict=True)), layout))
    return tables, owners


def _flows_in(
    record: Mapping[str, Any], column: tuple[str, ...], depth: int = 0
) -> Iterator[tuple[dict[str, Any], Layout]]:
    flat = flatten(record)
    layout = layout_of(tuple(flat), column)
    if layout.flaw and depth < _MAX_ENVELOPES:
        if (inner := _enclosed(record)) is not None:
            for one in inner:
                yield from _flows_in(one, column, depth + 1)
            return
        lines = (
            text for key, text in flat.items() if isinstance(text, str) and _LINE_KEY.search(key)
        )
        if found := record_in(next(lines, "")):
            flat = {key: flat[key] for key in _HANDED_DOWN if key in flat} | flatten(found)
            layout = layout_of(tuple(flat), column)
    yield flat, layout


def _enclosed(record: Mapping[str, Any]) -> Iterator[Mapping[str, Any]] | None:
    """None unless it is an envelope."""
    lists = [value for key in _LISTS if isinstance(value := record.get(key), list)]
    lists += [[value] for key in _AROUND_LISTS if isinstance(value := record.get(key), dict)]
    common = {key: record[key] for key in _HANDED_DOWN if key in record}
    items = (
        item if isinstance(item, dict) else {"message": item} for some in lists for item in some
    )
    return (common | item for item in items) if lists else None


def flatten(record: Mapping[str, Any], prefix: str = "", depth: int = 1) -> dict[str, Any]:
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
