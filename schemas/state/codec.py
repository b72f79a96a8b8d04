"""A dataclass of arrays and scalars as Arrow IPC bytes: one row, with a column per field."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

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
    flat = value.ravel()
    items = addresses.to_arrow(flat) if flat.dtype == addresses.ADDRESS else pa.array(flat)
    if value.ndim == 2:
        items = pa.FixedSizeListArray.from_arrays(items, value.shape[1])
    return pa.LargeListArray.from_arrays(pa.array([0, len(items)], pa.int64()), items)


def _from_cell(cell: pa.Array) -> Any:
    if not pa.types.is_large_list(cell.type):
        return cell[0].as_py()
    items = cell.values
    if pa.types.is_fixed_size_binary(items.type):
        return addresses.from_arrow(items)
    if pa.types.is_fixed_size_list(items.type):
        return items.values.to_numpy().reshape(len(items), items.type.list_size)
    return items.to_numpy(zero_copy_only=False)
