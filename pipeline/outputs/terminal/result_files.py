"""Reads a stream back from a directory of results, newest first and a piece at a time.

So the last window of a large output costs no more than that of a small one. A file may still be
growing: its unfinished end is passed over.
"""

import io
import itertools
import json
import mmap
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastavro
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.common.errors import InputError
from pipeline.outputs.sinks.formats import ROWS_AT_ONCE, WRITERS
from pipeline.outputs.sinks.sink import STREAMS
from pipeline.outputs.terminal.records import Record, with_millis
from schemas.tables import plain_records

_AVRO_MARKER_BYTES = 16
_LINES_BYTES = 1 << 20
_DAMAGE = (ValueError, LookupError, TypeError, EOFError, zlib.error)


def files_of(directory: Path, stream: str) -> list[Path]:
    """A replay's file, then the hourly ones of a run."""
    whole = [directory / f"{stream}.{suffix}" for suffix in WRITERS]
    hourly = sorted((directory / stream).glob("????-??-??T??Z.*"))
    return [path for path in whole + hourly if path.suffix[1:] in WRITERS and path.is_file()]


def newest_first(directory: Path, stream: str, host: str | None = None) -> Iterator[Record]:
    paths = reversed(files_of(directory, stream))
    for _, of_one_hour in itertools.groupby(paths, lambda path: path.name.partition(".")[0]):
        parts = list(of_one_hour)
        if len(parts) > 1:  # their names are checksums, which say nothing of their order
            parts.sort(key=lambda path: _last_time(path, stream), reverse=True)
        for path in parts:
            yield from _read(path, host)


def _last_time(path: Path, stream: str) -> int:
    return int(next((record[STREAMS[stream].time] for record in _read(path, None)), 0))


def _read(path: Path, host: str | None) -> Iterator[Record]:
    read = {".avro": _avro, ".jsonl": _json_lines, ".parquet": _parquet}[path.suffix]
    try:
        for records in read(path, host):
            yield from reversed(records)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except _DAMAGE:
        raise InputError(f"{path}: it is damaged, or lcmflow did not write it") from None


def _avro(path: Path, host: str | None) -> Iterator[list[Record]]:
    with path.open("rb") as file:
        fastavro.block_reader(file)  # reads just the header
        size = file.tell()
        file.seek(0)
        header = file.read(size)
    name = io.BytesIO()
    if host:
        fastavro.schemaless_writer(name, "string", host)
    for piece in _pieces(path, len(header), header[-_AVRO_MARKER_BYTES:], at_least=1):
        block: Any
        for block in fastavro.block_reader(io.BytesIO(header + piece)):
            if name.getvalue() in block.bytes_.getvalue():  # far cheaper than decoding
                yield [with_millis(record) for record in block if host in (None, record["host"])]


def _json_lines(path: Path, host: str | None) -> Iterator[list[Record]]:
    name = json.dumps(host).encode() if host else b""
    for piece in _pieces(path, 0, b"\n", at_least=_LINES_BYTES):
        records = (json.loads(line) for line in piece.splitlines() if name in line)
        yield [record for record in records if host in (None, record["host"])]


def _parquet(path: Path, host: str | None) -> Iterator[list[Record]]:
    with pq.ParquetFile(path) as file:
        for number in reversed(range(file.num_row_groups)):
            rows = file.read_row_group(number)
            if host:
                rows = rows.filter(pc.field("host") == host)
            yield from map(plain_records, reversed(rows.to_batches(ROWS_AT_ONCE)))


def _pieces(path: Path, first: int, terminator: bytes, *, at_least: int) -> Iterator[bytes]:
    """From the file's end back to the offset `first`. Each piece ends with the terminator."""
    if not path.stat().st_size:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:

        def boundary_before(limit: int) -> int:
            found = content.rfind(terminator, first, max(limit, 0))
            return first if found < 0 else found + len(terminator)

        end = boundary_before(len(content))
        while end > first:
            start = boundary_before(end - at_least)
            yield content[start:end]
            end = start
