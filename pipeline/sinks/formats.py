"""Writers of one stream to one file."""

import base64
import json
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, Protocol

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.catalog import load_schema
from schemas.tables import arrow_schema, plain_records

_ROWS_AT_ONCE = 10_000  # Python objects take twenty times the memory of Arrow's columns


class Writer(Protocol):
    def write(self, records: pa.Table) -> None: ...

    def close(self) -> None: ...


def records_of(table: pa.Table) -> Iterator[dict[str, Any]]:
    for batch in table.to_batches(_ROWS_AT_ONCE):
        yield from plain_records(batch)


def to_json(record: dict[str, Any]) -> bytes:
    """Times stay milliseconds, as in the schema. Bytes become Base64."""
    return json.dumps(record, default=lambda data: base64.b64encode(data).decode()).encode()


class _Avro:
    def __init__(self, file: BinaryIO, schema: str) -> None:
        self._writer = fastavro.write.Writer(
            file, load_schema(schema), "deflate", sync_interval=1 << 20, compression_level=1
        )

    def write(self, records: pa.Table) -> None:
        for record in records_of(records):
            self._writer.write(record)

    def close(self) -> None:
        self._writer.flush()


class _JsonLines:
    def __init__(self, file: BinaryIO, schema: str) -> None:
        self._file = file

    def write(self, records: pa.Table) -> None:
        self._file.writelines(to_json(record) + b"\n" for record in records_of(records))

    def close(self) -> None:
        self._file.flush()


def _parquet(file: BinaryIO, schema: str) -> Writer:
    writer: Writer = pq.ParquetWriter(file, arrow_schema(schema), compression="zstd")
    return writer


WRITERS: dict[str, Callable[[BinaryIO, str], Writer]] = {
    "avro": _Avro,
    "jsonl": _JsonLines,
    "parquet": _parquet,
}
