"""Flows from the values of Kafka messages, in any encoding. Nothing here knows of Kafka."""

from collections.abc import Sequence

import numpy as np

from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.structured import message_framing as framing
from pipeline.inputs.readers.structured.avro_messages import AvroMessages
from pipeline.inputs.readers.structured.flow_messages import read_flow_messages
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.goflow2_protobuf import decode_protobuf
from pipeline.inputs.readers.structured.json_records import decode_json
from pipeline.inputs.readers.structured.log_files import decode_lines
from pipeline.inputs.readers.structured.message_kinds import Kind, classify, kinds_of_format
from pipeline.inputs.readers.structured.spans import Rows, Spans

MAX_MESSAGE_BYTES = 1 << 22


class MessageDecoder:
    """Give it many messages at a time: its cost is mostly per call."""

    def __init__(
        self, context: Context, registry_url: str | None = None, kinds: tuple[Kind, ...] = ()
    ) -> None:
        self._context = context
        self._kinds = kinds or kinds_of_format(context.settings.format)
        self._avro = AvroMessages(context.settings.avro_schema, registry_url)

    def decode(self, source: str, offsets: Sequence[int], values: Sequence[bytes]) -> Reading:
        """A bad message becomes a rejection. Only a failing schema registry raises."""
        into = Gathering(source, self._context)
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
                decoded = decode_json(records, self._context)
                into.add(decoded, offsets, records.record)
            case Kind.PROTOBUF:
                records, offsets = framing.protobuf_records(messages, offsets, into)
                into.add(decode_protobuf(records), offsets, records.record)
            case Kind.FLOW:
                read_flow_messages(messages.to_arrow().to_pylist(), offsets, into)
            case Kind.LOG:
                lines = [
                    (row, line)
                    for row in range(len(messages))
                    for line in messages.record(row).splitlines()
                ]
                rows, texts = (
                    [row for row, _ in lines],
                    [line.decode(errors="replace") for _, line in lines],
                )
                into.add(decode_lines(texts), offsets[rows], lambda index: lines[index][1])
            case Kind.AVRO:
                self._avro.read(messages, offsets, into)


def _size_flaw(size: int) -> str:
    if not size:
        return "the message is empty"
    return f"it has {size:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
