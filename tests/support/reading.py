"""Reads a capture whole, for tests of the readers."""

import numpy as np

from pipeline.common.reading import Reading
from pipeline.inputs.readers.files import open_capture
from pipeline.settings.reading import ReadSettings
from schemas import addresses
from schemas.flows import Flows
from schemas.tables import plain_records


def read_whole(path, block_bytes=None, **settings):
    """All its readings as one. Their progress must add up to its size."""
    capture = open_capture(path, ReadSettings(**settings))
    readings = list(capture.read(block_bytes=block_bytes))
    assert sum(reading.progress for reading in readings) == capture.size
    return Reading(
        Flows.concat([reading.flows for reading in readings]),
        readings[0].source,
        np.concatenate([reading.positions for reading in readings]),
        [rejection for reading in readings for rejection in reading.rejections],
    )


def read_file(path, **options):
    """Its flows as columns, and its rejections."""
    reading = read_whole(path, **options)
    return reading.flows, reading.rejections


def read_as_records(path, **options):
    flows, rejections = read_file(path, **options)
    return as_records(flows), rejections


def as_records(flows):
    """Mappings in the `flow` schema, with times as milliseconds."""
    return plain_records(flows.to_arrow())


def rows_of(flows, names="start end src dst packets bytes"):
    """Tuples of plain values: milliseconds, addresses as text, and -1 for what is absent."""
    columns = (getattr(flows, name) for name in names.split())
    plain = (
        addresses.to_text(c).to_pylist() if c.dtype.kind == "S" else c.tolist() for c in columns
    )
    return list(zip(*plain, strict=True))
