"""Flows from Kafka messages in the `flow` schema, one or many to a message."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.readers.reading import Reading, Rejection
from schemas.flows import Flows, InvalidFlowError, checked_row
from schemas.messages import MessageError, decode_plain, encode_plain

MAX_MESSAGE_BYTES = 1 << 22


def read_messages(source: str, messages: Sequence[tuple[int, bytes]]) -> Reading:
    """`messages` are offsets and values. A damaged one still yields the flows before the damage."""
    rows: list[tuple[Any, ...]] = []
    offsets: list[int] = []
    rejections = []
    for offset, message in messages:
        try:
            if len(message) > MAX_MESSAGE_BYTES:
                raise MessageError(
                    f"it has {len(message):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
                )
            for record in decode_plain("flow", message):
                try:
                    rows.append(checked_row(record))
                    offsets.append(offset)
                except InvalidFlowError as error:
                    original = encode_plain("flow", record)
                    rejections.append(Rejection(f"{source} {offset}", str(error), original))
        except MessageError as error:
            rejections.append(Rejection(f"{source} {offset}", str(error), message))
    positions = np.array(offsets, np.int64)
    return Reading(Flows.from_rows(rows), source, positions, rejections, len(messages))
