"""IPv4 and IPv6 addresses. A capture repeats few of them, so each is parsed once per block."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.readers.cells.column import CellError, Column, parse_distinct
from schemas.addresses import ADDRESS, pack

_SMALLEST_OCTET = np.array([256, 0, 10, 100, 256])  # by its length: no leading zeros
_ANY_IPV4 = np.frombuffer(pack("0.0.0.0"), np.uint8)


def parse_addresses(cells: pa.Array) -> Column:
    encoded = cells.dictionary_encode()
    distinct, codes = encoded.dictionary, encoded.indices.to_numpy()
    quads, octets = _dotted_quads(distinct)
    packed = np.tile(_ANY_IPV4, (len(distinct), 1))
    packed[quads, -4:] = octets
    values = packed.view(ADDRESS).ravel()

    others = np.delete(np.arange(len(distinct)), quads)
    rest = parse_distinct(distinct.take(others), _address, ADDRESS)
    values[others] = rest.values
    faults = {int(others[index]): fault for index, fault in rest.faults.items()}
    rows = np.flatnonzero(np.isin(codes, list(faults))).tolist()
    return Column(values.take(codes), {row: faults[codes[row]] for row in rows})


def _dotted_quads(cells: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """The rows that hold an IPv4 address, and its four octets."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32)[cells.offset :][: len(cells) + 1]
    text = np.frombuffer(data, np.uint8)[: bounds[-1]]
    digits = text - np.uint8(ord("0"))  # what lies below "0" wraps around, to above 9
    marks = np.flatnonzero(digits > 9)
    marks_before = np.searchsorted(marks, bounds)
    rows = np.flatnonzero(np.diff(marks_before) == 3)

    dots = marks.take(marks_before[rows] + np.arange(3)[:, None])
    stops = np.vstack([dots, bounds[rows + 1]])
    lengths = stops - np.vstack([bounds[rows], dots + 1])
    octets = np.zeros(stops.shape, np.int16)
    for place in range(3):
        digit = digits.take(stops - place - 1, mode="clip") * (lengths > place)
        octets += digit.astype(np.int16) * 10**place
    fits = (octets >= _SMALLEST_OCTET.take(lengths, mode="clip")) & (octets <= 255)
    valid = fits.all(axis=0) & (text.take(dots) == ord(".")).all(axis=0)
    return rows[valid], octets.T[valid]


def _address(text: str) -> bytes:
    try:
        return pack(text) if text else b""
    except ValueError:
        if ".." in text and ":" in text:
            raise CellError("was shortened by nfdump; print it with -6") from None
        raise CellError("is not an IP address") from None
