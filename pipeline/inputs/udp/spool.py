"""Datagrams on disk, since they cannot be asked for again.

They are numbered from 0, and each segment file is named after its first. One thread appends
while another reads. A crash can tear the end of a segment, so each start begins a new one.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from threading import Lock
from typing import BinaryIO

from pipeline.inputs.readers.wire.datagram import Datagram

SEGMENT_BYTES = 1 << 22
MAX_BYTES = 1 << 30

_CHECKSUM = struct.Struct(">I")  # of the header and the payload
# The payload's size, the sender's port (0 from release 0.1), the time of arrival, the sender.
_HEADER = struct.Struct(">HH6s16s")


class Spool:
    def __init__(self, directory: Path, saved_offset: int) -> None:
        directory.mkdir(exist_ok=True)
        self.directory, self._lock = directory, Lock()
        paths = sorted(directory.glob("[0-9]" * 20 + ".datagrams"))
        self._sizes = {int(path.stem): path.stat().st_size for path in paths}
        self._file: BinaryIO | None = None
        self._segment = 0  # the one that is open
        self.end = saved_offset  # the number of the next datagram
        if paths:
            with paths[-1].open("rb") as file:
                whole = sum(1 for _ in read_segment(file, 0))
            self.end = max(saved_offset, int(paths[-1].stem) + whole)

    def close(self) -> None:
        if self._file:
            file, self._file = self._file, None
            file.close()

    def path(self, segment: int) -> Path:
        return self.directory / f"{segment:020d}.datagrams"

    def segments(self) -> list[int]:
        with self._lock:
            return sorted(self._sizes)

    def append(self, payload: bytes, sender: bytes, port: int, received: int) -> bool:
        """Says whether there was room. Once this returns, the datagram outlives the process."""
        record = _HEADER.pack(len(payload), port, received.to_bytes(6), sender) + payload
        record = _CHECKSUM.pack(zlib.crc32(record)) + record
        with self._lock:
            if not self._file or self._sizes[self._segment] >= SEGMENT_BYTES:
                if sum(self._sizes.values()) + SEGMENT_BYTES > MAX_BYTES:
                    return False
                self.close()
                self._file, self._segment = self.path(self.end).open("wb"), self.end
                self._sizes[self._segment] = 0
            self._file.write(record)
            self._file.flush()
            self._sizes[self._segment] += len(record)
            self.end += 1
        return True

    def discard_before(self, offset: int) -> None:
        for segment, following in pairwise(self.segments()):
            if following <= offset:
                self.path(segment).unlink(missing_ok=True)
                with self._lock:
                    del self._sizes[segment]

    def sync(self, segment: int) -> None:
        """Make what the segment holds now outlive a power cut."""
        for path in (self.path(segment), self.directory):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def read_segment(file: BinaryIO, number: int) -> Iterator[Datagram]:
    """From the file's position, where datagram `number` is, to its end or its first damage."""
    size = _CHECKSUM.size + _HEADER.size
    while len(head := file.read(size)) == size:
        length, port, received, sender = _HEADER.unpack_from(head, _CHECKSUM.size)
        payload = file.read(length)
        if zlib.crc32(head[_CHECKSUM.size :] + payload) != _CHECKSUM.unpack_from(head)[0]:
            return
        yield Datagram(payload, sender, int.from_bytes(received), number, port)
        number += 1
