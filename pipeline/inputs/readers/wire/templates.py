"""Templates as exporters announce them."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pipeline.inputs.readers.wire.datagram import MalformedError
from pipeline.inputs.readers.wire.elements import Element

MAX_FIELDS = 512
FIRST_DATA_SET = 256

_FIELD = struct.Struct(">qH")  # as kept here: the element with its enterprise, and the width
_V9_SCOPES = {2: Element.INTERFACE, 5: Element.TEMPLATE}

TemplateKey = tuple[bytes, int, int, int, int]
"""The exporter, version and domain, its port or its session, and the template's number."""


class Template(NamedTuple):
    fields: bytes  # packed, so that a flood of templates takes little room
    is_options: bool = False

    @classmethod
    def of(cls, fields: Iterable[tuple[int, int]], is_options: bool = False) -> "Template":
        return cls(b"".join(_FIELD.pack(*field) for field in fields), is_options)

    def unpacked(self) -> list[tuple[int, int]]:
        """Each field's element and width."""
        return list(_FIELD.iter_unpack(self.fields))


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
