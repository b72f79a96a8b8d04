"""Reads a capture whole, for tests of the readers."""

from pipeline.readers.files import open_capture
from pipeline.settings.reading import ReadSettings
from schemas import addresses
from schemas.flows import Flows


def read_file(path, **settings):
    """Its flows, and its rejections."""
    readings = list(open_capture(path, ReadSettings(**settings)).read())
    rejections = [rejection for reading in readings for rejection in reading.rejections]
    return Flows.concat([reading.flows for reading in readings]), rejections


def rows_of(flows, names="start end src dst packets bytes"):
    """Tuples of plain values: milliseconds, addresses as text, and -1 for what is absent."""
    columns = (getattr(flows, name) for name in names.split())
    plain = (
        addresses.to_text(c).to_pylist() if c.dtype.kind == "S" else c.tolist() for c in columns
    )
    return list(zip(*plain, strict=True))
