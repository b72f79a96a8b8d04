"""Reads numbers out of fixed positions in many cells at once.

Nearly all of a capture's times differ, but they have few *shapes*: with every digit set to zero,
most columns hold just one text, such as "0000-00-00T00:00:00.000Z". So a regular expression can
find the fields once per shape, and NumPy read their digits from all the cells of that shape.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Digits = NDArray[np.uint8]
"""A row for each position in a shape, and a column for each cell."""

_ZERO = np.uint8(ord("0"))


def group_by_shape(cells: pa.Array) -> list[tuple[str, NDArray[np.int64]]]:
    """Each distinct shape, and the rows that have it."""
    _, offsets, data = cells.buffers()
    text = np.frombuffer(data, np.uint8)
    digits = text - _ZERO  # what lies below "0" wraps around, to above 9
    digits *= digits <= 9
    zeroed = pa.py_buffer(text - digits)
    shapes = pa.StringArray.from_buffers(len(cells), offsets, zeroed, offset=cells.offset)
    if len(shapes) and pc.equal(shapes, shapes[0]).false_count == 0:
        return [(shapes[0].as_py(), np.arange(len(cells)))]

    encoded = shapes.dictionary_encode()
    codes = encoded.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return list(zip(encoded.dictionary.to_pylist(), groups[:-1], strict=True))


def digits_of(cells: pa.Array, rows: NDArray[np.int64]) -> Digits:
    """For rows of one shape. Positions that hold no digit come out as nonsense."""
    alike = cells if len(rows) == len(cells) else cells.take(rows)
    _, offsets, data = alike.buffers()
    bounds = np.frombuffer(offsets, np.int32)[alike.offset :]
    text = np.frombuffer(data, np.uint8)[bounds[0] : bounds[len(alike)]]
    return np.subtract(text.reshape(len(alike), -1).T, _ZERO, order="C")


def number(digits: Digits, width: int = 0) -> NDArray[np.int64]:
    """Each cell's decimal number; with `width`, cut or padded on the right to that many digits."""
    width = width or len(digits)
    kind = np.uint16 if width <= 4 else np.int64
    total: NDArray[np.integer] = np.zeros(digits.shape[1], kind)  # narrow is faster
    for position in range(width):
        total *= 10
        if position < len(digits):
            total += digits[position]
    return total.astype(np.int64, copy=False)
