"""Where a template puts each element in a record, once all its records are cut to one width."""

import struct
from functools import lru_cache
from typing import NamedTuple

from pipeline.inputs.readers.wire.elements import ADDRESS_WIDTHS, KNOWN, SYNONYMS, Element
from pipeline.inputs.readers.wire.packets import Link, parse_packet
from pipeline.inputs.readers.wire.templates import Template

_VARIABLE = 65_535  # as a width: each record states its own
_SAMPLED_LINKS: dict[int, Link] = {Element.FRAME_HEADER: Link.ETHERNET, Element.IP_HEADER: Link.RAW}

# What a sampled header is boiled down to, in fields that are appended to its record.
_SUMMARY = struct.Struct(">16s16sBHHI")
SUMMARY_FIELDS = (
    (Element.SRC_IPV6, 16),
    (Element.DST_IPV6, 16),
    (Element.PROTOCOL, 1),
    (Element.SRC_PORT, 2),
    (Element.DST_PORT, 2),
    (Element.SAMPLED_IP_BYTES, 4),
)


def summarize(header: bytes, link: Link) -> bytes | None:
    """A sampled header as `SUMMARY_FIELDS`, unless it is not IP."""
    packet = parse_packet(header, link)
    if packet is None:
        return None
    return _SUMMARY.pack(packet.src, packet.dst, packet.protocol, *packet.ports, packet.length)


class _Cut(NamedTuple):
    """A field that is taken out of each record, so that all have one width."""

    after: int  # bytes since the cut before
    width: int
    link: Link | None  # if it is the sampled header


class Layout:
    def __init__(self, template: Template) -> None:
        self.places: dict[int, tuple[int, int]] = {}  # each known element's offset and width
        self.width = self._tail = 0
        self._cuts: list[_Cut] = []
        fields = template.unpacked()
        self._shortest = sum(1 if width == _VARIABLE else width for _, width in fields)
        is_addressed = any(element in (Element.SRC_IPV4, Element.SRC_IPV6) for element, _ in fields)
        is_sampled = False
        for element, width in fields:
            link = None if is_addressed or is_sampled else _SAMPLED_LINKS.get(element)
            if link or width == _VARIABLE:
                self._cuts.append(_Cut(self._tail, width, link))
                self._tail, is_sampled = 0, is_sampled or bool(link)
            else:
                self._place(SYNONYMS.get(element, element), width)
                self._tail += width
        self.has_sampled_header = is_sampled
        for element, width in SUMMARY_FIELDS if is_sampled else ():
            self._place(element, width)

    def rows(self, body: bytes) -> bytes:
        """The whole records of a set, each `width` long. What is left over is padding."""
        if not self._cuts:
            return body[: len(body) - len(body) % self.width]
        rows, at = [], 0
        while len(body) - at >= self._shortest:
            row, at = self._row(body, at)
            if at <= len(body):
                rows.append(row)
        return b"".join(rows)

    def fits(self, body: bytes) -> bool:
        """Whether the set is whole records, and at most padding to a multiple of four bytes."""
        return bool(self._cuts) or len(body) % self.width < 4

    def count(self, body: bytes) -> int:
        """Of the records in a set, with those that `rows` passes over."""
        if not self._cuts:
            return len(body) // self.width
        count = at = 0
        while len(body) - at >= self._shortest:
            for after, width, _ in self._cuts:
                at = sum(_field(body, at + after, width))
            at += self._tail
            count += at <= len(body)
        return count

    def _row(self, body: bytes, at: int) -> tuple[bytes, int]:
        parts = []
        summary: bytes | None = b""
        for after, width, link in self._cuts:
            parts.append(body[at : at + after])
            at, width = _field(body, at + after, width)
            if link:
                summary = summarize(body[at : at + width], link)
            at += width
        end = at + self._tail
        return b"" if summary is None else b"".join([*parts, body[at:end], summary]), end

    def _place(self, element: int, width: int) -> None:
        fits = width == ADDRESS_WIDTHS[element] if element in ADDRESS_WIDTHS else 0 < width <= 8
        if fits and element in KNOWN:
            self.places.setdefault(element, (self.width, width))
        self.width += width


def _field(body: bytes, at: int, width: int) -> tuple[int, int]:
    """Where its value begins, and its width in this record."""
    if width == _VARIABLE:
        width, at = int.from_bytes(body[at : at + 1]), at + 1
        if width == 255:
            width, at = int.from_bytes(body[at : at + 2]), at + 2
    return at, width


layout_of = lru_cache(maxsize=1024)(Layout)
