"""Flows from Kafka messages in the `flow` schema, one or many to a message."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.spans import Rows
from schemas.flow_codec import decode_flows
from schemas.flows import Flows, InvalidFlowError, checked_row
from schemas.messages import MessageError, decode_plain, encode_plain


def read_flow_messages(messages: Sequence[bytes], offsets: Rows, into: Gathering) -> None:
    """A damaged message still yields the flows before the damage."""
    flows, owners, disorderly = decode_flows(messages)
    into.add_flows(flows, offsets[owners])

    rows: list[tuple[Any, ...]] = []
    positions = []
    for index in disorderly:
        offset = int(offsets[index])
        try:
            for record in decode_plain("flow", messages[index]):
                try:
                    rows.append(checked_row(record))
                    positions.append(offset)
                except InvalidFlowError as error:
                    into.reject(offset, str(error), _original(record, messages[index]))
        except MessageError as error:
            into.reject(offset, str(error), messages[index])
    into.add_flows(Flows.from_rows(rows), np.array(positions, np.int64))


def _original(record: dict[str, Any], message: bytes) -> bytes:
    try:
        return encode_plain("flow", record)
    except (ValueError, OverflowError):  # fastavro reads an int of 64 bits, but will not write one
        return message
