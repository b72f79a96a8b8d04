"""Arrow's columns as Avro records, with no Python object for each record."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.varints import encode_signed

_NULL_BRANCH, _VALUE_BRANCH = b"\0", b"\2"  # of a union with null first
_END_OF_ARRAY = b"\0"


def encode_rows(records: pa.RecordBatch, header: bytes = b"") -> pa.Array:
    """Each row's bytes, after `header`. The batch's schema must be that of `arrow_schema`."""
    fields = zip(records.schema, records.columns, strict=True)
    return joined(header, *(_encode_field(field, column) for field, column in fields))


def back_to_back(rows: pa.Array, count: int) -> list[bytes]:
    """The rows joined, `count` at a time."""
    bounds = np.append(np.arange(0, len(rows), count), len(rows))
    groups: list[bytes] = _join_between(bounds, rows).to_pylist()
    return groups


def with_sizes(texts: pa.Array) -> pa.Array:
    """Each string or bytes value, after its size."""
    return joined(_encode_values(pc.binary_length(texts)), texts.cast(pa.binary()))


def joined(*parts: pa.Array | bytes) -> pa.Array:
    """Row by row."""
    return pc.binary_join_element_wise(*parts, b"")


def _encode_field(field: pa.Field, column: pa.Array) -> pa.Array:
    if not field.nullable:
        if column.null_count:
            raise ValueError(f"{field.name} cannot be null")
        return _encode_values(column)
    if not column.null_count:
        return joined(_VALUE_BRANCH, _encode_values(column))
    present = joined(_VALUE_BRANCH, _encode_values(column.drop_null()))
    nulls = pa.repeat(_NULL_BRANCH, len(column))
    return pc.replace_with_mask(nulls, column.is_valid(), present)


def _encode_values(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_float64(kind):
        return values.view(pa.binary(8)).cast(pa.binary())
    if pa.types.is_boolean(kind):
        return pc.if_else(values, b"\1", b"\0")
    if pa.types.is_string(kind) or pa.types.is_binary(kind):
        return with_sizes(values)
    if pa.types.is_list(kind):
        return _encode_arrays(values)
    return encode_signed(values.cast(pa.int64()).to_numpy())


def _encode_arrays(arrays: pa.Array) -> pa.Array:
    """Arrays of records, each as one block: its count, then its items."""
    counts = arrays.value_lengths().to_numpy().astype(np.int64)
    items = encode_rows(pa.RecordBatch.from_struct_array(arrays.flatten()))
    blocks = _join_between(np.append(0, counts.cumsum()), items)
    return joined(encode_signed(counts, counts > 0), blocks, _END_OF_ARRAY)


def _join_between(bounds: np.ndarray, rows: pa.Array) -> pa.Array:
    return pc.binary_join(pa.ListArray.from_arrays(bounds, rows), b"")
