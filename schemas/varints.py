"""Variable-length integers, as Avro and protobuf write them, for many records at once."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Places = NDArray[np.int64]
Unsigned = NDArray[np.uint64]

_MAX_BYTES = 10


class Cursor:
    """A place in each of many records, which lie in order in one buffer.

    Every read takes `where`, the records that have the field. The others stay put and give 0.
    A record that is read past its end is marked `broken`, and its values mean nothing.
    """

    def __init__(self, data: bytes, starts: Places, ends: Places) -> None:
        self._bytes = np.frombuffer(data or b"\0", np.uint8)
        self.at, self.ends = starts.copy(), ends
        self.broken = np.zeros(len(starts), bool)

    def unsigned(self, where: NDArray[np.bool_] | bool = True) -> Unsigned:
        values = np.zeros(len(self.at), np.uint64)
        going = np.broadcast_to(where, values.shape)
        for shift in range(0, 7 * _MAX_BYTES, 7):
            if not going.any():
                break
            byte = self._bytes.take(self.at, mode="clip") * going
            values |= (byte & 0x7F).astype(np.uint64) << np.uint64(shift)
            self.at += going
            going = byte > (0x7F if shift < 63 else 1)  # the tenth byte has room for one bit
        self.broken |= going | (self.at > self.ends)
        np.minimum(self.at, self.ends, out=self.at)
        return values

    def signed(self, where: NDArray[np.bool_] | bool = True) -> NDArray[np.int64]:
        zigzag = self.unsigned(where)
        return (zigzag >> np.uint64(1)).view(np.int64) ^ -(zigzag.view(np.int64) & 1)

    def skip(self, sizes: NDArray[np.int64]) -> None:
        room = self.ends - self.at
        self.broken |= (sizes < 0) | (sizes > room)
        self.at += np.clip(sizes, 0, room)

    def take(self, sizes: NDArray[np.int64]) -> pa.Array:
        starts = self.at.copy()
        self.skip(sizes)
        return slices(self._bytes, starts, self.at)


def slices(data: bytes | NDArray[np.uint8], starts: Places, ends: Places) -> pa.Array:
    """Ranges of a buffer, in order and not overlapping, as a binary column."""
    if not len(starts):
        return pa.array([], pa.binary())
    bounds = np.empty(2 * len(starts), np.int32)
    bounds[0::2], bounds[1::2] = starts, ends
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
    with_gaps = pa.Array.from_buffers(pa.binary(), bounds.size - 1, buffers)
    return with_gaps.take(pa.array(np.arange(0, bounds.size, 2)))


def encode_signed(values: NDArray[np.int64], where: NDArray[np.bool_] | bool = True) -> pa.Array:
    """Each value's bytes, or none outside `where`."""
    rest = ((values << 1) ^ (values >> 63)).view(np.uint64)
    going = np.broadcast_to(where, values.shape)
    table = np.empty((len(values), _MAX_BYTES), np.uint8)
    starts = np.arange(len(values)) * _MAX_BYTES
    ends = starts.copy()
    for place in range(_MAX_BYTES):
        if not going.any():
            break
        ends += going
        going = going & (rest > 0x7F)
        table[:, place] = rest.astype(np.uint8) | going * np.uint8(0x80)
        rest = rest >> np.uint64(7)
    return slices(table.ravel(), starts, ends)
