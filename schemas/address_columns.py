"""A column of addresses from its text, with no Python code run for each one."""

import socket
from itertools import repeat

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from schemas.addresses import ADDRESS, Addresses, pack

_SMALLEST_OCTET = np.array([256, 0, 10, 100, 256])  # by its length: no leading zeros
_ANY_IPV4 = np.frombuffer(pack("0.0.0.0"), np.uint8)


def from_text_column(texts: pa.Array) -> Addresses:
    """Raises ValueError if any text is not an address."""
    encoded = texts.dictionary_encode()
    distinct = encoded.dictionary
    packed = np.tile(_ANY_IPV4, (len(distinct), 1))
    quads, octets = _dotted_quads(distinct)
    packed[quads, -4:] = octets
    others = np.delete(np.arange(len(distinct)), quads)
    members = distinct.take(others).to_numpy(zero_copy_only=False)
    try:
        raw = b"".join(map(socket.inet_pton, repeat(socket.AF_INET6), members))
    except OSError:
        raise ValueError("one of them is not an IP address") from None
    packed[others] = np.frombuffer(raw, np.uint8).reshape(-1, ADDRESS.itemsize)
    addresses: Addresses = packed.view(ADDRESS).ravel().take(encoded.indices.to_numpy())
    return addresses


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
