"""A topic saved as text: each message's value on a line of its own, in hexadecimal."""

import re
from collections.abc import Iterator
from dataclasses import replace

from pipeline.common.reading import Reading, Rejection
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.lines import MAX_LINE_BYTES
from pipeline.inputs.readers.structured.message_kinds import kinds_of_format
from pipeline.inputs.readers.structured.messages import MessageDecoder

_FIRST_LINE = re.compile(r"\s*(?:[0-9a-f]{2}){12,}[ \t]*(?:[\r\n]|$)", re.IGNORECASE)


def is_hex(source: Source) -> bool:
    return bool(_FIRST_LINE.match(source.text))


def read_hex(source: Source, context: Context) -> Iterator[Reading]:
    # "hex" says how the file holds its messages, and leaves their encoding to be detected.
    name = context.settings.format or ""
    decoder = MessageDecoder(
        context, kinds=kinds_of_format(None if name.lower() in ("", "hex") else name)
    )
    place, done = f"{source.name} line", 0
    for block in source.blocks():
        values, faults = {}, []
        for index in range(len(block.lines)):
            number, line = block.lines.first + index, block.lines.line(index)
            if (value := _unhex(line)) is None:
                cause = f"it is not a message in hexadecimal, of under {MAX_LINE_BYTES:,} digits"
                faults.append(Rejection(f"{place} {number}", cause, line))
            elif value:
                values[number] = value
        if block.damage:
            faults.append(Rejection(f"{place} {block.lines.first}", block.damage, block.fragment))
        reading = decoder.decode(place, list(values), list(values.values()))
        rejections = [*reading.rejections, *faults]
        yield replace(reading, rejections=rejections, progress=block.offset - done)
        done = block.offset


def _unhex(line: bytes) -> bytes | None:
    try:
        return bytes.fromhex(line.decode("utf-8-sig")) if len(line) < MAX_LINE_BYTES else None
    except ValueError:
        return None
