"""Host addresses as columns: 16 bytes each, IPv4 in its IPv6-mapped form.

One fixed width lets NumPy sort, search and compare both families without Python objects.
NumPy strips trailing zero bytes from single items, so always go through these functions.
"""

import socket
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Addresses = NDArray[np.bytes_]

ADDRESS = np.dtype("S16")
IPV4_PREFIX = bytes(10) + b"\xff\xff"


def pack(text: str) -> bytes:
    """The 16 bytes of an address. Raises ValueError for anything that is not one."""
    try:
        if ":" in text:
            return socket.inet_pton(socket.AF_INET6, text)
        return IPV4_PREFIX + socket.inet_pton(socket.AF_INET, text)
    except (OSError, ValueError):
        raise ValueError(f"{text[:60]!r} is not an IP address") from None


def widen(raw: bytes) -> bytes:
    """An address as it is on the wire, in 4 bytes or 16, as 16."""
    return IPV4_PREFIX + raw if len(raw) == 4 else raw


def unpack(packed: bytes) -> str:
    """The canonical text of an address."""
    if packed.startswith(IPV4_PREFIX):
        return socket.inet_ntop(socket.AF_INET, packed[12:])
    return socket.inet_ntop(socket.AF_INET6, packed)


def from_text(texts: Iterable[str]) -> Addresses:
    return np.frombuffer(b"".join(map(pack, texts)), ADDRESS)


def to_text(addresses: Addresses) -> pa.Array:
    encoded = to_arrow(addresses).dictionary_encode()
    texts = [unpack(packed) for packed in encoded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(encoded.indices)


def to_arrow(addresses: Addresses) -> pa.Array:
    data = pa.py_buffer(np.ascontiguousarray(addresses, ADDRESS).view(np.uint8))
    return pa.Array.from_buffers(pa.binary(16), len(addresses), [None, data])


def from_arrow(array: pa.Array) -> Addresses:
    if len(array) == 0:
        return np.empty(0, ADDRESS)
    return np.frombuffer(array.buffers()[1], ADDRESS, len(array), array.offset * 16)


def whole(addresses: Addresses) -> NDArray[np.void]:
    """A view whose items keep their trailing zero bytes."""
    return addresses.view("V16")


def text_at(addresses: Addresses, index: int) -> str:
    return unpack(addresses[index : index + 1].tobytes())


def factorize(addresses: Addresses) -> tuple[Addresses, NDArray[np.int64]]:
    """The sorted distinct addresses, and each input's index among them."""
    # Hashing first leaves only the distinct addresses to the slow string sort.
    encoded = to_arrow(addresses).dictionary_encode()
    distinct = from_arrow(encoded.dictionary)
    order = np.argsort(distinct)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    return distinct[order], rank[encoded.indices.to_numpy()]


def locate(addresses: Addresses, among: Addresses) -> NDArray[np.int64]:
    """Each address's index in the sorted array `among`, or -1."""
    if len(among) == 0:
        return np.full(len(addresses), -1)
    index = np.minimum(np.searchsorted(among, addresses), len(among) - 1)
    return np.where(among[index] == addresses, index, -1)


def shard_of(addresses: Addresses, shards: int) -> NDArray[np.int64]:
    """Spread hosts evenly over shards. Saved state depends on this never changing."""
    halves = np.ascontiguousarray(addresses, ADDRESS).view(">u8").astype(np.uint64)
    golden = np.uint64(0x9E3779B97F4A7C15)  # 2**64 / phi, for Fibonacci hashing
    mixed = halves[0::2] * golden + halves[1::2]
    mixed = (mixed ^ (mixed >> np.uint64(32))) * golden
    return (mixed >> np.uint64(32)).astype(np.int64) % shards
