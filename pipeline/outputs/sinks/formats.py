"""Writers of one stream to one file."""

import base64
import io
import json
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, BinaryIO, Protocol

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

from schemas.avro_columns import back_to_back, encode_rows
from schemas.catalog import load_schema
from schemas.tables import arrow_schema, plain_records

ROWS_AT_ONCE = 10_000  # Python objects take twenty times the memory of Arrow's columns


class Writer(Protocol):
    def write(self, records: pa.Table) -> None: ...

    def close(self) -> None: ...


def to_json(record: dict[str, Any]) -> bytes:
    """Times stay milliseconds, as in the schema. Bytes become Base64."""
    return json.dumps(record, default=lambda data: base64.b64encode(data).decode()).encode()


class AvroWriter:
    """Appends, if the file is open for that and has a header."""

    def __init__(self, file: BinaryIO, schema: str, sync_marker: bytes = b"") -> None:
        self._writer = fastavro.write.Writer(
            file, load_schema(schema), "deflate", sync_marker=sync_marker, compression_level=1
        )
        # A file that an older release began keeps its schema, which has fewer fields.
        in_use: Any = self._writer.schema
        self._fields = [field["name"] for field in in_use["fields"]]

    def write(self, records: pa.Table) -> None:
        for batch in records.select(self._fields).to_batches(ROWS_AT_ONCE):
            for data in back_to_back(encode_rows(batch), ROWS_AT_ONCE):
                block = SimpleNamespace(num_records=len(batch), bytes_=io.BytesIO(data))
                self._writer.write_block(block)

    def close(self) -> None:
        self._writer.flush()


class _JsonLines:
    def __init__(self, file: BinaryIO, schema: str) -> None:
        self._file = file

    def write(self, records: pa.Table) -> None:
        for batch in records.to_batches(ROWS_AT_ONCE):
            self._file.writelines(to_json(record) + b"\n" for record in plain_records(batch))

    def close(self) -> None:
        self._file.flush()


def _parquet(file: BinaryIO, schema: str) -> Writer:
    writer: Writer = pq.ParquetWriter(file, arrow_schema(schema), compression="zstd")
    return writer


WRITERS: dict[str, Callable[[BinaryIO, str], Writer]] = {
    "avro": AvroWriter,
    "jsonl": _JsonLines,
    "parquet": _parquet,
}
