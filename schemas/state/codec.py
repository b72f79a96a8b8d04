"""A dataclass of arrays and scalars as Arrow IPC bytes: one row, with a column per field."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from schemas import addresses

# Below this, compressing costs more time than it saves.
_COMPRESS_FROM_BYTES = 1 << 18
_COMPRESSED = pa.ipc.IpcWriteOptions(compression=pa.Codec("zstd", 1), use_threads=False)


@dataclass(frozen=True, eq=False)
class Packable:
    """Fields are scalars, or NumPy arrays of one or two dimensions. Unpacked, they are read-only.

    A field that is added later needs a default, so that older bytes still unpack.
    """

    def pack(self) -> bytes:
        batch = pa.record_batch({name: _to_cell(value) for name, value in vars(self).items()})
        options = _COMPRESSED if batch.get_total_buffer_size() >= _COMPRESS_FROM_BYTES else None
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
            writer.write_batch(batch)
        return bytes(sink.getvalue().to_pybytes())

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        batch = pa.ipc.open_stream(packed).read_next_batch()
        cells = zip(batch.schema.names, batch.columns, strict=True)
        return cls(**{name: _from_cell(cell) for name, cell in cells})


def _to_cell(value: Any) -> pa.Array:
    if not isinstance(value, np.ndarray):
        return pa.array([value])
    items = _wrap(np.ascontiguousarray(value).reshape(-1))
    if value.ndim == 2:
        row = pa.list_(items.type, value.shape[1])
        items = pa.Array.from_buffers(row, len(value), [None], children=[items])
    ends = pa.py_buffer(struct.pack("=2q", 0, len(items)))
    return pa.Array.from_buffers(pa.large_list(items.type), 1, [None, ends], children=[items])


def _wrap(flat: NDArray[Any]) -> pa.Array:
    """Without a copy, and several times as fast as `pa.array` on the small arrays of a hop."""
    return pa.Array.from_buffers(_arrow_type(flat.dtype), len(flat), [None, pa.py_buffer(flat)])


@cache
def _arrow_type(dtype: np.dtype[Any]) -> pa.DataType:
    if dtype.kind not in "Sif":
        raise TypeError(f"a chunk cannot hold {dtype}")
    return pa.binary(dtype.itemsize) if dtype.kind == "S" else pa.from_numpy_dtype(dtype)


def _from_cell(cell: pa.Array) -> Any:
    if not pa.types.is_large_list(cell.type):
        return cell[0].as_py()
    items = cell.values
    if pa.types.is_fixed_size_binary(items.type):
        return addresses.from_arrow(items)
    if pa.types.is_fixed_size_list(items.type):
        return items.values.to_numpy().reshape(len(items), items.type.list_size)
    return items.to_numpy(zero_copy_only=False)
