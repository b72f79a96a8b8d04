"""A dataclass of arrays and scalars as one Avro record of two maps.

An array is a run of bytes, and its key says how to read them. Arrow's IPC format is several times
as slow on the many small chunks of a hop.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import fastavro
import numpy as np
import zstandard
from numpy.typing import NDArray

# Smaller arrays are not worth narrowing, or compressing.
_NARROW_FROM_ITEMS, _COMPRESS_FROM_BYTES = 1 << 12, 1 << 17

_SCALAR = ["null", "long", "double", "string", "bytes", "boolean"]  # stored by place: only append
_SCHEMA = fastavro.parse_schema(
    {
        "type": "record",
        "name": "Chunk",
        "fields": [
            {"name": "scalars", "type": {"type": "map", "values": _SCALAR}},
            {"name": "arrays", "type": {"type": "map", "values": "bytes"}},
        ],
    }
)


@dataclass(frozen=True, eq=False)
class Packable:
    """Fields are scalars, or NumPy arrays. Unpacked, do not change them.

    A field that is added later needs a default, so that older bytes still unpack.
    """

    def pack(self, *, compress: bool = True) -> bytes:
        """What is unpacked again within moments is not worth compressing."""
        return pack_fields(vars(self), compress=compress)

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        return cls(**unpack_fields(packed))


def pack_fields(fields: Mapping[str, Any], *, compress: bool = True) -> bytes:
    arrays = dict(_stored(n, v, compress) for n, v in fields.items() if isinstance(v, np.ndarray))
    scalars = {name: v for name, v in fields.items() if not isinstance(v, np.ndarray)}
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, _SCHEMA, {"scalars": scalars, "arrays": arrays})
    return buffer.getvalue()


def unpack_fields(packed: bytes) -> dict[str, Any]:
    chunk: Any = fastavro.schemaless_reader(io.BytesIO(packed), _SCHEMA)
    arrays = dict(_restored(_layout(key), data) for key, data in chunk["arrays"].items())
    return dict(chunk["scalars"]) | arrays


class _Layout(NamedTuple):
    """As a key, its fields are separated by spaces."""

    name: str
    dtype: np.dtype[Any]  # as stored
    row_shape: tuple[int, ...]  # as in "3x4"; "0" for one dimension, or for rows of nothing
    base: int | None  # if not "-", the items are 64-bit integers, stored less this
    is_compressed: bool  # with zstd


@lru_cache(1_024)
def _layout(key: str) -> _Layout:
    name, dtype, row, base, codec = key.split()
    row_shape = () if row == "0" else tuple(map(int, row.split("x")))
    least = None if base == "-" else int(base)
    return _Layout(name, np.dtype(dtype), row_shape, least, codec == "zstd")


def _stored(name: str, array: NDArray[Any], compress: bool) -> tuple[str, bytes]:
    base, codec = "-", "raw"
    if array.size >= _NARROW_FROM_ITEMS and array.dtype == np.int64:
        least = int(array.min())
        if (span := int(array.max()) - least) < 2**32:
            narrow = np.empty(array.shape, np.min_scalar_type(span))
            array, base = np.subtract(array, least, out=narrow, casting="unsafe"), str(least)
    data = array.tobytes()
    if compress and len(data) >= _COMPRESS_FROM_BYTES and array.dtype != np.float64:
        data, codec = zstandard.compress(data, -1), "zstd"
    row = "x".join(map(str, array.shape[1:])) or "0"
    return f"{name} {array.dtype.str} {row} {base} {codec}", data


def _restored(layout: _Layout, data: bytes) -> tuple[str, NDArray[Any]]:
    array = np.frombuffer(
        zstandard.decompress(data) if layout.is_compressed else data, layout.dtype
    )
    if layout.base is not None:
        array = np.add(array, layout.base, dtype=np.int64)
    return layout.name, array.reshape(-1, *layout.row_shape)
