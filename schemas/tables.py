"""Records as Arrow batches, with columns derived from the Avro schemas."""

from functools import cache
from typing import Any

import pyarrow as pa

from schemas.catalog import load_schema

_ARROW_TYPES = {
    "boolean": pa.bool_(),
    "bytes": pa.binary(),
    "double": pa.float64(),
    "int": pa.int32(),
    "long": pa.int64(),
    "string": pa.string(),
    "timestamp-millis": pa.timestamp("ms", "UTC"),
}


@cache
def arrow_schema(name: str) -> pa.Schema:
    return pa.schema(_arrow_field(field) for field in load_schema(name)["fields"])


def make_batch(name: str, rows: int, **columns: Any) -> pa.RecordBatch:
    """A batch of the named schema. A single value fills its whole column."""
    schema = arrow_schema(name)
    return pa.record_batch([_column(columns[f.name], f.type, rows) for f in schema], schema=schema)


def plain_records(batch: pa.RecordBatch) -> list[dict[str, Any]]:
    """The rows as dictionaries, with times as milliseconds."""
    columns = [
        (column.cast(pa.int64()) if pa.types.is_timestamp(column.type) else column).to_pylist()
        for column in batch.columns
    ]
    names = batch.schema.names
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _arrow_field(field: dict[str, Any]) -> pa.Field:
    nullable = isinstance(field["type"], list)
    return pa.field(
        field["name"], _arrow_type(field["type"][1] if nullable else field["type"]), nullable
    )


def _arrow_type(kind: Any) -> pa.DataType:
    if isinstance(kind, str):
        return _ARROW_TYPES[kind]
    if kind["type"] == "array":
        return pa.list_(pa.struct(map(_arrow_field, kind["items"]["fields"])))
    return _ARROW_TYPES[kind["logicalType"]]


def _column(values: Any, kind: pa.DataType, rows: int) -> pa.Array:
    if values is None or isinstance(values, str | bytes | int | float):
        return pa.repeat(pa.scalar(values, kind), rows)
    return pa.array(values, kind)
