"""goflow2's binary files: messages after their lengths, or bare ones before line feeds."""

from collections.abc import Iterator

import numpy as np

from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.structured import protobuf_framing as framing
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.goflow2_protobuf import decode_protobuf
from pipeline.inputs.readers.structured.spans import Spans

_CHUNK_BYTES = 2**20  # some ten thousand messages


def is_protobuf(source: Source) -> bool:
    return bool(framing.BARE.match(source.head) or framing.PREFIXED.match(source.head))


def read_protobuf(source: Source, context: Context) -> Iterator[Reading]:
    frame = framing.frame_bare if framing.BARE.match(source.head) else framing.frame_prefixed
    rest, number, done = b"", 1, 0
    for chunk in source.chunks(min(source.block_bytes, _CHUNK_BYTES)):
        data, into = rest + chunk.data, Gathering(f"{source.name} message", context)
        messages = Spans.within(data, list(frame(data)))
        into.add(decode_protobuf(messages), number + np.arange(len(messages)), messages.record)
        number += len(messages)
        rest = data[messages.ends.max(initial=0) :].lstrip(b"\n")

        is_lost = len(rest) > framing.MAX_FRAME_BYTES
        if is_lost or chunk.damage or (chunk.last and rest):
            cause = "the protobuf is truncated or damaged here: the rest is lost"
            into.reject(number, chunk.damage or cause, rest[: framing.MAX_FRAME_BYTES])
        yield into.reading(chunk.offset - done)
        done = chunk.offset
        if is_lost:
            return
