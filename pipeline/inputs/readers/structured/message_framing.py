"""The records inside messages. The usual message holds just one, and costs no Python of its own."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.json_framing import frame_message
from pipeline.inputs.readers.structured.protobuf_framing import PREFIXED, frame_prefixed
from pipeline.inputs.readers.structured.spans import Rows, Spans
from schemas.varints import Cursor

MAX_MESSAGE_RECORDS = 2**16
TOO_MANY = f"it has more than {MAX_MESSAGE_RECORDS:,} records: the rest is not read"

_TYPE_TAG = 0x08


def json_records(messages: Spans, offsets: Rows, into: Gathering) -> tuple[Spans, Rows]:
    """The records, and the offset of each."""
    texts = messages.trimmed()
    single = texts.bytes_at(texts.starts) == ord("{")
    if b"\n" in texts.data:
        feeds = np.flatnonzero(np.frombuffer(texts.data, np.uint8) == ord("\n"))
        single &= np.searchsorted(feeds, texts.starts) == np.searchsorted(feeds, texts.ends)
    return _split(texts, single, offsets, into, lambda row: frame_message(texts.record(row)))


def protobuf_records(messages: Spans, offsets: Rows, into: Gathering) -> tuple[Spans, Rows]:
    """The records, and the offset of each."""
    cursor = Cursor(messages.data, messages.starts, messages.ends)
    length = cursor.unsigned().view(np.int64)
    bare = messages.bytes_at(messages.starts) == _TYPE_TAG
    prefixed = ~bare & (length == messages.ends - cursor.at)
    bodies = Spans(messages.data, np.where(prefixed, cursor.at, messages.starts), messages.ends)

    def frame(row: int) -> list[tuple[int, int]]:
        message = messages.record(row)
        if not PREFIXED.match(message):
            return [(0, len(message))]
        frames = list(frame_prefixed(message))
        if message[frames[-1][1] if frames else 0 :].strip(b"\n"):
            into.reject(int(offsets[row]), "the protobuf is cut short or damaged", message)
        return frames

    return _split(bodies, bare | prefixed, offsets, into, frame)


def _split(
    messages: Spans,
    single: NDArray[np.bool_],
    offsets: Rows,
    into: Gathering,
    frame: Callable[[int], Iterable[tuple[int, int]]],
) -> tuple[Spans, Rows]:
    if single.all():
        return messages, offsets
    parts = [np.column_stack([messages.starts, messages.ends, offsets])[single]]
    for row in np.flatnonzero(~single).tolist():
        frames = list(islice(frame(row), MAX_MESSAGE_RECORDS + 1))
        if len(frames) > MAX_MESSAGE_RECORDS:
            frames.pop()
            into.reject(int(offsets[row]), TOO_MANY, messages.record(row))
        bounds = np.array(frames, np.int64).reshape(-1, 2) + messages.starts[row]
        parts.append(np.column_stack([bounds, np.full(len(bounds), offsets[row])]))
    table = np.concatenate(parts)
    starts, ends, owners = table[np.argsort(table[:, 0], kind="stable")].T
    return Spans(messages.data, starts, ends), owners
