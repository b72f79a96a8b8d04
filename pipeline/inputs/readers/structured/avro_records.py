"""Avro records of a schema that someone else wrote, such as pmacct's."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, cast

import fastavro
from fastavro.schema import SchemaParseException
from fastavro.types import Schema

from pipeline.common.errors import InputError
from pipeline.inputs.readers.streams import unreadable

_MAX_SCHEMA_BYTES, _MAX_TYPES, _MAX_DEPTH = 2**20, 2000, 32
DAMAGE = (EOFError, IndexError, ArithmeticError, ValueError, MemoryError, TypeError)
"""What fastavro raises for bytes that do not fit the schema."""


@dataclass(frozen=True, eq=False)
class RecordSchema:
    parsed: Schema

    @classmethod
    def of(cls, text: bytes) -> Self:
        """Raises ValueError, also for a schema under which a few bytes could be endless work."""
        named: dict[str, Any] = {}
        try:
            parsed = fastavro.parse_schema(json.loads(text), named)
            if not isinstance(parsed, dict) or parsed["type"] != "record":
                raise ValueError("it describes no record")
            if not _takes_bytes(parsed, named, iter(range(_MAX_TYPES)), 0):
                raise ValueError("its records hold nothing")
        except (SchemaParseException, LookupError, TypeError, AttributeError, RecursionError):
            raise ValueError("it is malformed") from None
        return cls(parsed)

    def records(self, data: bytes) -> Iterator[tuple[dict[str, Any], bytes]]:
        """Each record and its bytes. Yields what is whole before it raises one of DAMAGE."""
        buffer = io.BytesIO(data)
        while (start := buffer.tell()) < len(data):
            record = fastavro.schemaless_reader(buffer, self.parsed, None)
            yield cast(dict[str, Any], record), data[start : buffer.tell()]


def load_record_schema(path: Path) -> RecordSchema:
    try:
        with path.open("rb") as file:
            return RecordSchema.of(file.read(_MAX_SCHEMA_BYTES))
    except OSError as error:
        raise unreadable(path, error) from None
    except ValueError as error:
        raise InputError(f"{path}: it is not a usable Avro schema: {error}") from None


def _takes_bytes(kind: Any, named: dict[str, Any], budget: Iterator[int], depth: int) -> bool:
    if next(budget, None) is None or depth > _MAX_DEPTH:
        raise ValueError(f"it nests over {_MAX_DEPTH} deep, or has over {_MAX_TYPES:,} types")

    def inner(kinds: list[Any]) -> list[bool]:
        return [_takes_bytes(each, named, budget, depth + 1) for each in kinds]

    match kind:
        case str():
            return any(inner([named[kind]])) if kind in named else kind != "null"
        case list():
            inner(kind)
        case {"type": "record" | "error", "fields": fields}:
            return any(inner([field["type"] for field in fields]))
        case {"type": "array", "items": items} | {"type": "map", "values": items}:
            if not any(inner([items])):
                raise ValueError("it has a collection of empty values")
        case {"type": "fixed", "size": size}:
            return bool(size > 0)
        case {"type": "null"}:
            return False
    return True
