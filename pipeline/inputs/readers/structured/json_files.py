"""JSON in files: an object to a line, or an array, or indented objects one after another."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.lines import MAX_LINE_BYTES
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.json_framing import frame_objects, unfinished
from pipeline.inputs.readers.structured.json_records import (
    MAX_ENVELOPE_BYTES,
    MAX_RECORD_BYTES,
    decode_json,
)
from pipeline.inputs.readers.structured.objects import ENVELOPE
from pipeline.inputs.readers.structured.spans import Rows, Spans

_OPENING = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_FIRST_KEY = re.compile(r'^\[?\s{0,64}\{\s{0,64}"[^"\r\n]{1,64}"\s?:', re.MULTILINE)
_ARRAY = re.compile(r"\s*\[\s*[\[\]{]")
_OBJECT_LINE = re.compile(r'(?:^|[\r\n])\{\s*"[^\r\n]*\}[ \t]*(?:[\r\n]|$)')
_LEADING_CHARACTERS = 2**12  # a log's banner, or the end of a line that was cut off
_FRAME_BYTES = 2**20
_BATCH = 2**14


def is_json(source: Source) -> bool:
    return bool(
        _OPENING.match(source.text) or _FIRST_KEY.search(source.text, 0, _LEADING_CHARACTERS)
    )


def read_json(source: Source, context: Context) -> Iterator[Reading]:
    by_line = _has_object_lines(source) and not (_ARRAY.match(source.text) or _has_envelope(source))
    return _read_lines(source, context) if by_line else _read_objects(source, context)


def _has_envelope(source: Source) -> bool:
    return bool(ENVELOPE.search(source.text[:_LEADING_CHARACTERS].encode()))


def _has_object_lines(source: Source) -> bool:
    return bool(_OBJECT_LINE.search(source.text[:_LEADING_CHARACTERS] + _rest_of_line(source)))


def _rest_of_line(source: Source) -> str:
    return source.text[_LEADING_CHARACTERS:MAX_LINE_BYTES].partition("\n")[0]


def _read_lines(source: Source, context: Context) -> Iterator[Reading]:
    done = 0
    for block in source.blocks():
        lines, into = block.lines, Gathering(f"{source.name} line", context)
        records = Spans(_without_marks(lines.text), lines.bounds[:-1], lines.bounds[1:]).trimmed()
        filled = np.flatnonzero(records.sizes)
        _decode(records[filled], lines.first + filled, context, into)
        if block.damage:
            into.reject(lines.first, block.damage, block.fragment)
        yield into.reading(block.offset - done)
        done = block.offset


def _read_objects(source: Source, context: Context) -> Iterator[Reading]:
    # Where all is on one line, only its number tells a record from the others.
    has_lines = source.form.newline.decode() in source.text.strip()
    place = f"{source.name} {'line' if has_lines else 'record'}"
    decoder = codecs.getincrementaldecoder(source.form.encoding)("replace")
    rest, position, done = b"", 1, 0
    limit, size = MAX_RECORD_BYTES, min(source.block_bytes, _FRAME_BYTES)
    if _has_envelope(source):  # each chunk frames an unfinished object again, so take few
        limit, size = MAX_ENVELOPE_BYTES, 16 * size
    for chunk in source.chunks(size):
        fresh = decoder.decode(chunk.data, chunk.last).encode().replace(source.form.newline, b"\n")
        text = rest + _without_marks(fresh)
        framed = frame_objects(text)
        positions = position + (framed.lines if has_lines else np.arange(len(framed.records)))
        for start in range(0, len(positions), _BATCH):
            batch, into = slice(start, start + _BATCH), Gathering(place, context)
            _decode(framed.records[batch], positions[batch], context, into)
            yield into.reading()

        # Of what lies between objects, only the last mark is kept: it tells if an array was closed.
        fragment = unfinished(text[framed.used :])
        rest = fragment or text[framed.used :].rstrip()[-1:]
        position += text.count(b"\n") - rest.count(b"\n") if has_lines else len(positions)
        into = Gathering(place, context)
        if len(fragment) > limit:
            cause = f"no object ends within {limit:,} bytes: the rest is not read"
            into.reject(position, cause, fragment[:MAX_RECORD_BYTES])
            yield into.reading()
            return
        is_open = fragment or (_ARRAY.match(source.text) and rest != b"]")
        if chunk.damage or (chunk.last and is_open):
            cause = chunk.damage or "the JSON is truncated: the rest is missing"
            into.reject(position, cause, fragment)
        yield into.reading(chunk.offset - done)
        done = chunk.offset


def _decode(records: Spans, positions: Rows, context: Context, into: Gathering) -> None:
    if len(records):
        into.add(decode_json(records, context), positions, records.record)


def _without_marks(text: bytes) -> bytes:
    """Files that were joined have byte-order marks anywhere. Spaces keep the rest in place."""
    return text if text.isascii() else text.replace(codecs.BOM_UTF8, b" " * len(codecs.BOM_UTF8))
