"""Reads results back from Kafka messages, in whichever encoding they were written."""

import base64
import io
import json
from contextlib import suppress
from functools import cache
from typing import cast

import fastavro
from fastavro.types import Schema
from fastavro.validation import validate

from pipeline.outputs.terminal.records import Record, with_millis
from schemas.catalog import all_versions
from schemas.messages import CONFLUENT_HEADER_SIZE, MARKER, MessageError, decode_plain

_DAMAGE = (EOFError, LookupError, ArithmeticError, ValueError, MemoryError, RecursionError)


def decode_result(schema: str, message: bytes) -> list[Record]:
    """Raises MessageError for a message that is not a record of that schema."""
    if message.startswith(MARKER):
        return list(decode_plain(schema, message))
    read = _from_confluent if message.startswith(b"\0") else _from_json
    for version in _versions(schema):
        with suppress(*_DAMAGE):
            return [read(message, version)]
    raise MessageError(f"it is no {schema}, in Avro or JSON")


@cache
def _versions(schema: str) -> list[Schema]:
    return [fastavro.parse_schema(version) for version in reversed(all_versions(schema))]


def _from_confluent(message: bytes, version: Schema) -> Record:
    """The registry need not be asked: only the version that wrote a message uses all of it."""
    body = io.BytesIO(message[CONFLUENT_HEADER_SIZE:])
    record = fastavro.schemaless_reader(body, version, None)
    if body.read(1):
        raise ValueError("bytes are left over")
    return with_millis(record)


def _from_json(message: bytes, version: Schema) -> Record:
    record = json.loads(message)
    if isinstance(record, dict) and isinstance(record.get("original"), str):
        record["original"] = base64.b64decode(record["original"])
    if not validate(record, version, raise_errors=False):
        raise ValueError("it has other fields")
    return cast(Record, record)
