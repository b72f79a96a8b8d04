"""The blocks of an Avro container file. fastavro's own reader would unpack any size of block."""

import bz2
import io
import lzma
import zlib
from collections.abc import Callable, Iterator

import fastavro
import pyarrow as pa
import zstandard

from pipeline.inputs.readers.structured.avro_records import DAMAGE, RecordSchema
from pipeline.inputs.readers.structured.spans import Spans
from schemas.varints import Cursor

MAGIC = b"Obj\x01"
MAX_BLOCK_BYTES = 2**25
_SYNC_BYTES = 16


class ContainerError(ValueError):
    """The message says why nothing more can be read."""


def _unsnap(data: bytes, limit: int) -> bytes:
    whole = Spans.of([data[:5]])
    size = min(int(Cursor(whole.data, whole.starts, whole.ends).unsigned()[0]), limit)
    content = bytes(pa.decompress(data[:-4], size, "snappy", asbytes=True))
    if zlib.crc32(content).to_bytes(4) != data[-4:]:
        raise ValueError("wrong checksum")
    return content


_CODECS: dict[bytes, Callable[[bytes, int], bytes]] = {
    b"null": lambda data, _: data,
    b"deflate": lambda data, limit: zlib.decompressobj(-15).decompress(data, limit),
    b"bzip2": lambda data, limit: bz2.BZ2Decompressor().decompress(data, limit),
    b"xz": lambda data, limit: lzma.LZMADecompressor(memlimit=2**28).decompress(data, limit),
    b"zstandard": lambda data, limit: zstandard.ZstdDecompressor().stream_reader(data).read(limit),
    b"snappy": _unsnap,
}


class Container:
    def __init__(self, head: bytes) -> None:
        """From the start of the file. Raises ContainerError."""
        buffer = io.BytesIO(head)
        try:
            if buffer.read(len(MAGIC)) != MAGIC:
                raise ValueError
            meta = fastavro.schemaless_reader(buffer, {"type": "map", "values": "bytes"}, None)
            assert isinstance(meta, dict)
            schema, codec = meta["avro.schema"], meta.get("avro.codec", b"null")
        except (*DAMAGE, KeyError):
            raise ContainerError("its Avro header is missing or damaged") from None
        if codec not in _CODECS:
            raise ContainerError(f"the Avro codec {codec[:20].decode('latin-1')!r} is unknown")
        try:
            self.schema = RecordSchema.of(schema)
        except ValueError as error:
            raise ContainerError(f"its Avro schema is unusable: {error}") from None
        self._unpack, self._sync = _CODECS[codec], buffer.read(_SYNC_BYTES)
        self.header_bytes = buffer.tell()

    def blocks(self, buffer: io.BytesIO) -> Iterator[tuple[int, bytes]]:
        """Each whole block's count of records and content. Leaves the buffer after the last."""
        while True:
            start = buffer.tell()
            try:
                count, size = (fastavro.schemaless_reader(buffer, "long", None) for _ in range(2))
            except DAMAGE:
                if buffer.read(1):
                    raise ContainerError("an Avro block is damaged: the rest is lost") from None
                break
            assert isinstance(count, int)
            assert isinstance(size, int)
            if not 0 <= size <= MAX_BLOCK_BYTES:
                raise _too_large()
            packed, sync = buffer.read(size), buffer.read(_SYNC_BYTES)
            if len(sync) < _SYNC_BYTES:
                break
            yield count, self._content(packed, sync)
        buffer.seek(start)

    def _content(self, packed: bytes, sync: bytes) -> bytes:
        try:
            if sync != self._sync:
                raise ValueError("wrong marker")
            content = self._unpack(packed, MAX_BLOCK_BYTES + 1)
        except (ValueError, OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError):
            raise ContainerError("an Avro block is damaged: the rest is lost") from None
        if len(content) > MAX_BLOCK_BYTES:
            raise _too_large()
        return content


def _too_large() -> ContainerError:
    return ContainerError(f"an Avro block is over {MAX_BLOCK_BYTES:,} bytes: the rest is not read")
