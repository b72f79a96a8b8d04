"""Templates as exporters announce them, and where they put each element in a record."""

import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from pipeline.readers.wire.datagram import MalformedError
from pipeline.readers.wire.elements import ADDRESS_WIDTHS, KNOWN, SYNONYMS, Element
from pipeline.readers.wire.packets import Link, parse_packet

MAX_FIELDS = 512
FIRST_DATA_SET = 256
_VARIABLE = 65_535

_FIELD = struct.Struct(">qH")  # as kept here: the element with its enterprise, and the width
_V9_SCOPES = {2: Element.INTERFACE, 5: Element.TEMPLATE}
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

TemplateKey = tuple[bytes, int, int, int]
"""The exporter, version, domain and number."""


class Template(NamedTuple):
    fields: bytes  # packed, so that a flood of templates takes little room
    is_options: bool = False

    @classmethod
    def of(cls, fields: Iterable[tuple[int, int]], is_options: bool = False) -> "Template":
        return cls(b"".join(_FIELD.pack(*field) for field in fields), is_options)


def parse_templates(body: bytes, version: int, is_options: bool) -> Iterator[tuple[int, Template]]:
    """Each template of a set with its number. Withdrawals are ignored, as RFC 7011 asks on UDP."""
    at = 0
    try:
        while len(body) - at >= 4:
            number, count = struct.unpack_from(">HH", body, at)
            at, scopes = at + 4, 0
            if is_options and version == 9 and number:
                scopes = count // 4
                count = scopes + struct.unpack_from(">H", body, at)[0] // 4
            if not count:
                continue
            if count > MAX_FIELDS:
                raise MalformedError(f"a template has {count} fields; the limit is {MAX_FIELDS}")
            at, fields = _parse_fields(body, at + 2 * is_options, count, version)
            fields[:scopes] = [(_V9_SCOPES.get(kind, 0), width) for kind, width in fields[:scopes]]
            if not any(width for _, width in fields):
                raise MalformedError(f"template {number} describes empty records")
            yield number, Template.of(fields, is_options)
    except struct.error:
        raise MalformedError("a template is cut short") from None


def _parse_fields(
    body: bytes, at: int, count: int, version: int
) -> tuple[int, list[tuple[int, int]]]:
    fields = []
    for _ in range(count):
        element, width = struct.unpack_from(">HH", body, at)
        at += 4
        if version == 10 and element & 0x8000:
            element = struct.unpack_from(">I", body, at)[0] << 16 | element & 0x7FFF
            at += 4
        fields.append((element, width))
    return at, fields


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
        fields = list(_FIELD.iter_unpack(template.fields))
        self._shortest = sum(1 if width == _VARIABLE else width for _, width in fields)
        is_addressed = any(element in ADDRESS_WIDTHS for element, _ in fields)
        is_sampled = False
        for element, width in fields:
            link = None if is_addressed or is_sampled else _SAMPLED_LINKS.get(element)
            if link or width == _VARIABLE:
                self._cuts.append(_Cut(self._tail, width, link))
                self._tail, is_sampled = 0, is_sampled or bool(link)
            else:
                self._place(SYNONYMS.get(element, element), width)
                self._tail += width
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

    def _row(self, body: bytes, at: int) -> tuple[bytes, int]:
        parts = []
        summary: bytes | None = b""
        for after, width, link in self._cuts:
            parts.append(body[at : at + after])
            at += after
            if width == _VARIABLE:
                width, at = int.from_bytes(body[at : at + 1]), at + 1
                if width == 255:
                    width, at = int.from_bytes(body[at : at + 2]), at + 2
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


layout_of = lru_cache(maxsize=1024)(Layout)
