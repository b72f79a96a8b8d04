"""Avro container files, of any schema whose field names tell the parts of a flow."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.common.errors import InputError
from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.structured.avro_container import MAGIC, Container, ContainerError
from pipeline.inputs.readers.structured.avro_records import DAMAGE
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.tables import Objects

_BATCH = 2**13


def is_avro(source: Source) -> bool:
    return source.head.startswith(MAGIC)


def read_avro(source: Source, context: Context) -> Iterator[Reading]:
    try:
        container = Container(source.head)
    except ContainerError as error:
        raise InputError(f"{source.name}: {source.head_damage or error}") from None
    batch: list[dict[str, Any]] = []
    number, done = 1, 0

    def gather() -> Gathering:
        into = Gathering(f"{source.name} record", context)
        into.add([Objects(list(enumerate(batch)))], number + np.arange(len(batch)))
        return into

    try:
        for record, offset in _records(source, container):
            batch.append(record)
            if len(batch) == _BATCH:
                yield gather().reading(offset - done)
                batch, number, done = [], number + _BATCH, offset
    except ContainerError as error:
        last = gather()
        last.reject(number + len(batch), str(error))
    else:
        last = gather()
    yield last.reading()


def _records(source: Source, container: Container) -> Iterator[tuple[dict[str, Any], int]]:
    """Each record of the whole blocks, and how far reading has come. Raises ContainerError."""
    rest, header = b"", container.header_bytes
    for chunk in source.chunks():
        buffer = io.BytesIO(rest + chunk.data[header:])
        header = max(header - len(chunk.data), 0)
        for promised, content in container.blocks(buffer):
            found = 0
            try:
                for record, _ in container.schema.records(content):
                    found += 1
                    yield record, chunk.offset
            except DAMAGE:
                found = -1
            if found != promised:
                raise ContainerError("an Avro block does not fit its schema: the rest is lost")
        rest = buffer.read()
        if chunk.damage or (chunk.last and rest):
            raise ContainerError(chunk.damage or "the Avro file is truncated: the rest is missing")
