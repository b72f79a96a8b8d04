"""Flows from the values of Kafka messages, in any encoding. Nothing here knows of Kafka."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pipeline.readers.reading import Reading
from pipeline.readers.structured import message_framing as framing
from pipeline.readers.structured.avro_records import DAMAGE, RecordSchema, load_record_schema
from pipeline.readers.structured.flow_messages import read_flow_messages
from pipeline.readers.structured.gathering import Gathering
from pipeline.readers.structured.goflow2_protobuf import decode_protobuf
from pipeline.readers.structured.json_records import decode_json
from pipeline.readers.structured.message_kinds import Kind, classify, kinds_of_format
from pipeline.readers.structured.registry import Registry
from pipeline.readers.structured.spans import Rows, Spans
from pipeline.readers.structured.tables import tabulate
from pipeline.settings.reading import ReadSettings

MAX_MESSAGE_BYTES = 1 << 22

_CONFLUENT_BYTES = 5  # a zero, then the schema's number
_PMACCT_MARKERS = (b"\x14purge_init", b"\x16purge_close")  # they have schemas of their own
_UNKNOWN = (
    "it is not JSON, goflow2's protobuf or a flow with an Avro single-object header; "
    "other Avro needs --avro-schema or --schema-registry"
)


class MessageDecoder:
    """Can be pickled. Give it many messages at a time: its cost is mostly per call."""

    def __init__(self, settings: ReadSettings, registry_url: str | None = None) -> None:
        self._settings = settings
        self._kinds = kinds_of_format(settings.format)
        self._schema = load_record_schema(settings.avro_schema) if settings.avro_schema else None
        self._registry = Registry(registry_url) if registry_url else None

    def decode(self, source: str, offsets: Sequence[int], values: Sequence[bytes]) -> Reading:
        """A bad message becomes a rejection. Only a failing schema registry raises."""
        into = Gathering(source, self._settings)
        messages, places = Spans.of(values), np.array(offsets, np.int64)
        usable = (messages.sizes > 0) & (messages.sizes <= MAX_MESSAGE_BYTES)
        for row in np.flatnonzero(~usable).tolist():
            into.reject(offsets[row], _size_flaw(len(values[row])), values[row])
        kinds = classify(messages, self._kinds)
        for kind in self._kinds:
            if len(rows := np.flatnonzero(usable & (kinds == kind))):
                self._read(kind, messages[rows], places[rows], into)
        return into.reading(progress=len(values))

    def _read(self, kind: Kind, messages: Spans, offsets: Rows, into: Gathering) -> None:
        match kind:
            case Kind.JSON:
                records, offsets = framing.json_records(messages, offsets, into)
                decoded = decode_json(records, every_key=bool(self._settings.column))
                into.add(decoded, offsets, records.record)
            case Kind.PROTOBUF:
                records, offsets = framing.protobuf_records(messages, offsets, into)
                into.add(decode_protobuf(records), offsets, records.record)
            case Kind.FLOW:
                read_flow_messages(messages.to_arrow().to_pylist(), offsets, into)
            case Kind.AVRO:
                self._read_avro(messages, offsets, into)

    def _read_avro(self, messages: Spans, offsets: Rows, into: Gathering) -> None:
        found = [
            (offset, *record)
            for row, offset in enumerate(offsets.tolist())
            for record in self._avro_records(messages.record(row), offset, into)
        ]
        if found:
            owners, records, originals = zip(*found, strict=True)
            into.add(tabulate(enumerate(records), None), np.array(owners), originals.__getitem__)

    def _avro_records(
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
                if count == framing.MAX_MESSAGE_RECORDS:
                    into.reject(offset, framing.TOO_MANY, message)
                    return
                yield record
        except DAMAGE:
            into.reject(offset, "it is cut short, or does not fit the Avro schema", message)

    def _writer_of(self, message: bytes) -> tuple[RecordSchema | str, bytes]:
        """The schema, or why there is none, and the bytes that it describes."""
        if self._schema is None and message[0] == 0 and len(message) > _CONFLUENT_BYTES:
            if self._registry is None:
                return "it may be in Confluent's wire format, which needs --schema-registry", b""
            number = int.from_bytes(message[1:_CONFLUENT_BYTES])
            return self._registry.schema(number), message[_CONFLUENT_BYTES:]
        return self._schema or _UNKNOWN, message


def _size_flaw(size: int) -> str:
    if not size:
        return "the message is empty"
    return f"it has {size:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
