"""goflow2's default JSON, read by position at several times the speed of a JSON parser.

Its keys come in a fixed order, and those that make a flow fill the first third of a record. So
each value lies between two known commas. A record that strays from the order is left to a parser.
"""

from contextlib import suppress

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pipeline.inputs.readers.dialects.dialect import DIALECTS, Dialect
from pipeline.inputs.readers.structured.spans import Rows, Spans
from pipeline.inputs.readers.structured.tables import Table
from schemas.varints import slices

LEADING_KEYS = {
    DIALECTS[
        "goflow2"
    ]: "type time_received_ns sequence_num sampling_rate sampler_address time_flow_start_ns"
    " time_flow_end_ns bytes packets src_addr dst_addr etype proto src_port dst_port",
    DIALECTS[
        "goflow2_v1"
    ]: "Type TimeReceived SequenceNum SamplingRate FlowDirection SamplerAddress"
    " TimeFlowStart TimeFlowEnd TimeFlowStartMs TimeFlowEndMs Bytes Packets SrcAddr DstAddr Etype"
    " Proto SrcPort DstPort",
}
_HEAD_BYTES = 512  # holds the leading keys with three IPv6 addresses
_CACHED_BYTES = 2**17  # a pass over this much stays in the processor's cache


def read_by_position(objects: Spans, dialect: Dialect) -> Table | None:
    """The records that have the default order. All must begin with { and end with }."""
    keys = LEADING_KEYS[dialect].split()
    fits = (objects.sizes >= _HEAD_BYTES) & (
        objects.bytes_at(objects.starts + 2) == ord(keys[0][0])
    )
    if not fits.any():
        return None
    data = np.frombuffer(objects.data, np.uint8)
    rows = np.flatnonzero(fits & _flat(data, objects))
    if not len(rows):
        return None
    heads = sliding_window_view(data, _HEAD_BYTES)[objects.starts[rows]]
    heads[:, 0] = ord(",")
    text = heads.ravel()
    commas = np.flatnonzero(text == ord(","))
    origins = np.arange(len(rows)) * _HEAD_BYTES
    first = np.searchsorted(commas, origins)
    bounds = commas.take(first + np.arange(len(keys) + 1)[:, None], mode="clip")

    regular = bounds[-1] < origins + _HEAD_BYTES
    if text.max() >= 0x80:
        regular &= heads.max(axis=1) < 0x80
    values = {}
    for key, comma, end in zip(keys, bounds, bounds[1:], strict=False):
        label = f',"{key}":'.encode()
        start = comma + len(label)
        last = text.take(end - 1)
        quoted = (text.take(start, mode="clip") == ord('"')) & (last == ord('"'))
        regular &= _begins(text, comma, label) & (start + 2 * quoted <= end - ~quoted)
        regular &= quoted | (last - np.uint8(ord("0")) <= 9)
        if key in dialect.keys:
            values[key] = start + quoted, end - quoted
    kept = slice(None) if regular.all() else regular
    columns = {
        key: slices(text, start[kept], end[kept]).view(pa.string())
        for key, (start, end) in values.items()
    }
    for key in dialect.json_types["integer"].split():
        with suppress(pa.ArrowInvalid):  # as text, the odd value gets a complaint of its own
            columns[key] = columns[key].cast(pa.uint64())
    return Table(rows[regular], columns, dialect) if regular.any() else None


def _flat(data: NDArray[np.uint8], objects: Spans) -> NDArray[np.bool_]:
    """A second brace is a nested object, or a record that ran into the next one."""
    pieces = (data[start : start + _CACHED_BYTES] for start in range(0, len(data), _CACHED_BYTES))
    if sum(np.count_nonzero(piece == ord("{")) for piece in pieces) == len(objects):
        return np.ones(len(objects), bool)
    braces = np.flatnonzero(data == ord("{"))
    counts = np.searchsorted(braces, objects.ends) - np.searchsorted(braces, objects.starts)
    return np.asarray(counts == 1)


def _begins(text: NDArray[np.uint8], places: Rows, label: bytes) -> NDArray[np.bool_]:
    windows = np.ndarray(len(text) - len(label) + 1, f"V{len(label)}", text, strides=(1,))
    found = windows[np.minimum(places, len(windows) - 1)]
    if found.tobytes() == label * len(found):
        return np.ones(len(found), bool)
    return np.asarray(found == np.void(label))
