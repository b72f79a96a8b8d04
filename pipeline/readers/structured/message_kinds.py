"""Tells each message's encoding from its first bytes, so that a topic may mix them."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import UsageError
from pipeline.readers.structured.spans import Spans
from schemas.messages import MARKER


class Kind(IntEnum):
    PROTOBUF = 0
    FLOW = 1  # lcmflow's own
    JSON = 2
    AVRO = 3  # has no mark of its own


# The last kind of each takes the messages that look like none of the others.
_FORMATS = {
    "goflow2": (Kind.JSON, Kind.PROTOBUF),
    "pmacct": (Kind.JSON, Kind.AVRO),
    "json": (Kind.JSON,),
    "protobuf": (Kind.PROTOBUF,),
    "avro": (Kind.FLOW, Kind.AVRO),
}


def kinds_of_format(name: str | None) -> tuple[Kind, ...]:
    if name is None:
        return tuple(Kind)
    if name.lower() not in _FORMATS:
        choices = ", ".join(sorted(_FORMATS))
        raise UsageError(f"--format: messages have no format {name!r}; choose from {choices}")
    return _FORMATS[name.lower()]


def classify(messages: Spans, kinds: tuple[Kind, ...]) -> NDArray[np.int64]:
    first, second, third, fourth = (messages.bytes_at(messages.starts + n) for n in range(4))
    looks = {
        # The type comes first, after a length of up to two bytes. Such a length can be "{" or the
        # Avro marker, so protobuf is tried first.
        Kind.PROTOBUF: _is_type(first, second)
        | (first > 0) & _is_type(second, third)
        | (first >= 0x80) & _is_type(third, fourth),
        Kind.FLOW: (first == MARKER[0]) & (second == MARKER[1]),
        Kind.JSON: _is_json(messages.trimmed()),
    }
    looks[Kind.JSON] &= ~looks[Kind.PROTOBUF]
    *marked, rest = kinds
    found = np.full(len(messages), rest)
    for kind in reversed(marked):
        found[looks[kind]] = kind
    return found


def _is_type(tag: NDArray[np.uint8], value: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return np.asarray((tag == 0x08) & (value <= 4))


def _is_json(texts: Spans) -> NDArray[np.bool_]:
    return np.isin(texts.bytes_at(texts.starts), list(b"{[")) & (texts.sizes > 0)
