"""Avro messages of other people's schemas, which come from a file or from a registry."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.inputs.readers.structured.avro_records import DAMAGE, RecordSchema, load_record_schema
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.message_framing import MAX_MESSAGE_RECORDS, TOO_MANY
from pipeline.inputs.readers.structured.registry import Registry
from pipeline.inputs.readers.structured.spans import Rows, Spans
from pipeline.inputs.readers.structured.tables import Objects
from schemas.messages import CONFLUENT_HEADER_SIZE

_PMACCT_MARKERS = (b"\x14purge_init", b"\x16purge_close")  # they have schemas of their own
_UNKNOWN = (
    "it is not JSON, goflow2's protobuf or a flow with an Avro single-object header; "
    "other Avro needs --avro-schema or --schema-registry"
)


class AvroMessages:
    def __init__(self, schema_path: Path | None, registry_url: str | None) -> None:
        self._schema = load_record_schema(schema_path) if schema_path else None
        self._registry = Registry(registry_url) if registry_url else None

    def read(self, messages: Spans, offsets: Rows, into: Gathering) -> None:
        found = [
            (offset, *record)
            for row, offset in enumerate(offsets.tolist())
            for record in self._records(messages.record(row), offset, into)
        ]
        if found:
            owners, records, originals = zip(*found, strict=True)
            into.add([Objects(list(enumerate(records)))], np.array(owners), originals.__getitem__)

    def _records(
        self, message: bytes, offset: int, into: Gathering
    ) -> Iterator[tuple[dict[str, Any], bytes]]:
        if message.startswith(_PMACCT_MARKERS):
            return
        schema, body = self._writer_of(message)
        if isinstance(schema, str):
            into.reject(offset, schema, message)
            return
        try:
            for count, record in enumerate(schema.records(body)):
                if count == MAX_MESSAGE_RECORDS:
                    into.reject(offset, TOO_MANY, message)
                    return
                yield record
        except DAMAGE:
            into.reject(offset, "it is cut short, or does not fit the Avro schema", message)

    def _writer_of(self, message: bytes) -> tuple[RecordSchema | str, bytes]:
        """The schema, or why there is none, and the bytes that it describes."""
        if self._schema is None and message[0] == 0 and len(message) > CONFLUENT_HEADER_SIZE:
            if self._registry is None:
                return "it may be in Confluent's wire format, which needs --schema-registry", b""
            number = int.from_bytes(message[1:CONFLUENT_HEADER_SIZE])
            return self._registry.schema(number), message[CONFLUENT_HEADER_SIZE:]
        return self._schema or _UNKNOWN, message
