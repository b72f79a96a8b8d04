"""Where goflow2's protobuf messages begin and end, when several follow one another."""

import re
from collections.abc import Iterator

# A message opens with its type, from 0 to 4. No text has these bytes.
BARE = re.compile(rb"\x08[\0-\4]")
PREFIXED = re.compile(rb"(?:[\x0b-\x7f]|[\x80-\xff][\1-\x7f])\x08[\0-\4]")
MAX_FRAME_BYTES = 2**14  # what a length of two bytes can say

Frames = Iterator[tuple[int, int]]
"""The start and end of each whole message, up to the first that is not."""

_LENGTH = rb"([\x80-\xff]?[\0-\x7f])"
_PREFIX = re.compile(rb"\n*+" + _LENGTH)  # files have a line feed after each message
_OPENING = re.compile(rb"\n*+(\x08[\0-\4])")


def _tag(kind: int) -> bytes:
    """A pattern for the tags of one wire type, but for field 1, which opens a message."""
    short = re.escape(bytes(range(0x10 + kind, 0x80, 8)))
    long = re.escape(bytes(range(0x80 + kind, 0x100, 8)))
    return rb"(?:[%b]|[%b][\x80-\xff]{0,3}[\0-\x7f])" % (short, long)


_NUMBERS = re.compile(rb"(?:%b[\x80-\xff]{0,9}[\0-\x7f])*+" % _tag(0))
_SIZED = re.compile(_tag(2) + _LENGTH)


def frame_prefixed(data: bytes) -> Frames:
    end = 0
    while (prefix := _PREFIX.match(data, end)) and BARE.match(data, prefix.end()):
        end = prefix.end() + _size(prefix[1])
        if end > len(data):
            return
        yield prefix.end(), end


def frame_bare(data: bytes) -> Frames:
    """A line feed where a tag is due ends a message: as a tag, it would make the type a string."""
    end = 0
    while opening := _OPENING.match(data, end):
        end = opening.end()
        while numbers := _NUMBERS.match(data, end):
            end = numbers.end()
            if not (sized := _SIZED.match(data, end)):
                break
            end = sized.end() + _size(sized[1])
        if not data.startswith(b"\n", end):
            return
        yield opening.start(1), end


def _size(length: bytes) -> int:
    return length[0] if len(length) == 1 else length[0] & 0x7F | length[1] << 7
