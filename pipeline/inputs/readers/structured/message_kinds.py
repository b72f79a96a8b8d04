"""Tells each message's encoding from its first bytes, so that a topic may mix them."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pipeline.common.errors import UsageError
from pipeline.inputs.readers.structured.spans import Spans
from schemas.messages import MARKER


class Kind(IntEnum):
    PROTOBUF = 0
    FLOW = 1  # lcmflow's own
    JSON = 2
    LOG = 3
    AVRO = 4  # has no mark of its own


# The last kind of each takes the messages that look like none of the others.
_FORMATS = {
    "goflow2": (Kind.JSON, Kind.PROTOBUF),
    "pmacct": (Kind.JSON, Kind.AVRO),
    "json": (Kind.JSON,),
    "log": (Kind.LOG,),
    "protobuf": (Kind.PROTOBUF,),
    "avro": (Kind.FLOW, Kind.AVRO),
}
_TEXT_BYTES = 48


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
    looks[Kind.LOG] = _is_text(messages, ~np.logical_or.reduce(list(looks.values())))
    *marked, rest = kinds
    found = np.full(len(messages), rest)
    for kind in reversed(marked):
        found[looks[kind]] = kind
    return found


def _is_text(messages: Spans, candidates: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Avro has small numbers, which are control characters, long before this much text."""
    is_text = candidates & (messages.sizes >= _TEXT_BYTES)
    heads = messages.bytes_at(messages.starts[is_text, None] + np.arange(_TEXT_BYTES))
    is_text[is_text] = ((heads >= ord(" ")) & (heads < 0x7F)).all(axis=1)
    return is_text


def _is_type(tag: NDArray[np.uint8], value: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return np.asarray((tag == 0x08) & (value <= 4))


def _is_json(texts: Spans) -> NDArray[np.bool_]:
    return np.isin(texts.bytes_at(texts.starts), list(b"{[")) & (texts.sizes > 0)
