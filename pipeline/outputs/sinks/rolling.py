"""Results of an endless run as files: `<stream>/<hour>.<suffix>`, readable while they grow.

Parquet cannot grow, so there each flush adds a part, `<hour>.<checksum>.parquet`.
"""

import io
import mmap
import os
import time
from collections import defaultdict
from functools import partial
from hashlib import blake2b
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pipeline.common.atomic import write_atomically
from pipeline.outputs.sinks.files import output_errors
from pipeline.outputs.sinks.formats import WRITERS, AvroWriter
from pipeline.outputs.sinks.sink import STREAMS

_HOUR_MS = 3_600_000
_AVRO_MARKER = bytes.fromhex("7c1e5ad09b3f46e28a61c4f70d92b85e")  # any 16 unlikely bytes
_WRITERS = WRITERS | {"avro": partial(AvroWriter, sync_marker=_AVRO_MARKER)}
_TERMINATORS = {"avro": _AVRO_MARKER, "jsonl": b"\n"}


class RollingSink:
    def __init__(self, directory: Path, suffix: str) -> None:
        self._directory, self._suffix = directory, suffix
        self._open_writer = _WRITERS[suffix]
        self._unwritten: dict[tuple[str, int], list[pa.Table]] = defaultdict(list)
        with output_errors(self._directory):
            directory.mkdir(parents=True, exist_ok=True)
            for stream in STREAMS if suffix in _TERMINATORS else ():
                if paths := sorted((directory / stream).glob(f"????-??-??T??Z.{suffix}")):
                    self._mend(paths[-1])

    def write(self, stream: str, records: pa.Table) -> None:
        if field := STREAMS[stream].time:
            hours = records[field].cast(pa.int64()).to_numpy() // _HOUR_MS
        else:
            hours = np.full(len(records), time.time_ns() // 10**6 // _HOUR_MS)
        for hour in np.unique(hours).tolist():
            self._unwritten[stream, hour].append(records.filter(hours == hour))

    def flush(self) -> None:
        with output_errors(self._directory):
            for (stream, hour), tables in self._unwritten.items():
                path = self._directory / stream / f"{np.datetime64(hour, 'h')}Z.{self._suffix}"
                path.parent.mkdir(exist_ok=True)
                add = self._append if self._suffix in _TERMINATORS else self._add_part
                add(path, STREAMS[stream].schema, pa.concat_tables(tables))
        self._unwritten.clear()

    def _append(self, path: Path, schema: str, records: pa.Table) -> None:
        if not path.exists():
            with write_atomically(path) as file:
                self._encode(file, schema, records)
            return
        self._mend(path)
        with path.open("a+b") as file:
            self._encode(file, schema, records)
            file.flush()
            os.fsync(file.fileno())

    def _add_part(self, path: Path, schema: str, records: pa.Table) -> None:
        """Named after its content, so that an exact repeat replaces it."""
        self._encode(part := io.BytesIO(), schema, records)
        name = f"{path.stem}.{blake2b(part.getvalue(), digest_size=8).hexdigest()}{path.suffix}"
        with write_atomically(path.with_name(name)) as file:
            file.write(part.getvalue())

    def _encode(self, file: BinaryIO, schema: str, records: pa.Table) -> None:
        writer = self._open_writer(file, schema)
        writer.write(records)
        writer.close()

    def _mend(self, path: Path) -> None:
        """Cut off the line or block that a crash left unfinished. It is about to be repeated."""
        terminator = _TERMINATORS[self._suffix]
        if not (size := path.stat().st_size):
            return
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
            last = content.rfind(terminator)
        if 0 <= last < size - len(terminator):
            os.truncate(path, last + len(terminator))
