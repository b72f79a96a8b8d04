"""Records as Kafka messages, in Avro's single-object encoding.

A record is the bytes C3 01, the writer's schema's 8-byte fingerprint, and the Avro data.
A message holds one record, or several back to back.
"""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form
from fastavro.types import Schema as ParsedSchema

from schemas.catalog import Schema, all_versions, load_schema

MARKER = b"\xc3\x01"
_HEADER_SIZE = len(MARKER) + 8
CONFLUENT_HEADER_SIZE = 5  # of that other encoding: a zero, then the registry's number


class MessageError(ValueError):
    """Bytes that are not records of the expected schema. The message gives the cause."""


def encode(name: str, record: Mapping[str, Any]) -> bytes:
    """One record of the named schema as a message. Times are datetimes or milliseconds."""
    return _encode(header_of(name), _parsed(name), record)


def decode(name: str, message: bytes) -> list[dict[str, Any]]:
    """The records in a message, written with any released version of the named schema."""
    return list(_decode(name, message, _versions(name, plain=False)))


def encode_plain(name: str, record: Mapping[str, Any]) -> bytes:
    """As `encode`, but faster, for a record whose times are milliseconds."""
    return _encode(header_of(name), _parsed(name, plain=True), record)


def decode_plain(name: str, message: bytes) -> Iterator[dict[str, Any]]:
    """As `decode`, with times as milliseconds. Yields what is whole before it raises."""
    return _decode(name, message, _versions(name, plain=True))


@cache
def header_of(name: str) -> bytes:
    return _header(load_schema(name))


def _header(schema: Schema) -> bytes:
    return MARKER + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))


@cache
def _parsed(name: str, *, plain: bool = False) -> ParsedSchema:
    return _parse(load_schema(name), plain)


def _parse(schema: Schema, plain: bool) -> ParsedSchema:
    return fastavro.parse_schema(_without_logical_types(schema) if plain else schema)


def _without_logical_types(schema: Schema) -> Schema:
    """The same bytes on the wire, with times as plain milliseconds, which is much faster."""

    def plain(kind: Any) -> Any:
        if isinstance(kind, list):
            return [plain(branch) for branch in kind]
        return kind["type"] if isinstance(kind, dict) and "logicalType" in kind else kind

    return schema | {"fields": [f | {"type": plain(f["type"])} for f in schema["fields"]]}


def _encode(header: bytes, schema: ParsedSchema, record: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    fastavro.schemaless_writer(buffer, schema, record)
    return header + buffer.getvalue()


@dataclass(frozen=True)
class _Version:
    writer: ParsedSchema
    reader: ParsedSchema | None  # None for the newest, which needs no defaults filled in


@cache
def _versions(name: str, *, plain: bool) -> dict[bytes, _Version]:
    newest = _parsed(name, plain=plain)
    older = {_header(s): _Version(_parse(s, plain), newest) for s in all_versions(name)[:-1]}
    return older | {header_of(name): _Version(newest, None)}


def _decode(name: str, message: bytes, versions: dict[bytes, _Version]) -> Iterator[dict[str, Any]]:
    if not message:
        raise MessageError("the message is empty")
    buffer = io.BytesIO(message)
    while header := buffer.read(_HEADER_SIZE):
        at = buffer.tell() - len(header)
        version = versions.get(header)
        if version is None:
            if not header.startswith(MARKER) or len(header) < _HEADER_SIZE:
                raise MessageError(f"no Avro single-object header at byte {at}")
            raise MessageError(f"fingerprint {header[2:].hex()} is not that of a {name} schema")
        try:
            record = fastavro.schemaless_reader(buffer, version.writer, version.reader)
        except (EOFError, IndexError, OverflowError, ValueError, MemoryError):
            raise MessageError(f"the {name} at byte {at} is cut short or damaged") from None
        yield cast(dict[str, Any], record)
