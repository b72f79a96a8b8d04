"""goflow2's protobuf messages. All are walked at once, a field at a time."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.inputs.readers.dialects.dialect import DIALECTS
from pipeline.inputs.readers.structured.spans import Rows, Spans
from pipeline.inputs.readers.structured.tables import Decoded, Fault, Table
from schemas.varints import Cursor, slices

MAX_FIELDS = 512

_VARINT, _BYTES = 0, 2
_SIZE_OF_KIND = np.array([0, 8, 0, -1, -1, 4, -1, -1])  # what follows the varints; -1 is no kind

# By field number: the key that it has in the JSON of v2 and of v1.
_ADDRESSES = {
    6: ("src_addr", "SrcAddr"),
    7: ("dst_addr", "DstAddr"),
    11: ("sampler_address", "SamplerAddress"),
}
_NUMBERS = {
    3: ("sampling_rate", "SamplingRate"),
    9: ("bytes", "Bytes"),
    10: ("packets", "Packets"),
    20: ("proto", "Proto"),
    21: ("src_port", "SrcPort"),
    22: ("dst_port", "DstPort"),
    2: ("", "TimeReceived"),
    5: ("", "TimeFlowEnd"),
    38: ("", "TimeFlowStart"),  # in v2, the IP flags
    63: ("", "TimeFlowStartMs"),
    64: ("", "TimeFlowEndMs"),
    110: ("time_received_ns", ""),
    111: ("time_flow_start_ns", ""),
    112: ("time_flow_end_ns", ""),
}
_SLOTS = [*_NUMBERS, *_ADDRESSES]
_TAGS = [number << 3 | (_BYTES if number in _ADDRESSES else _VARINT) for number in _SLOTS]
_SLOT_OF_TAG = np.full(1024, len(_SLOTS))  # the slot past the last takes all other fields
_SLOT_OF_TAG[_TAGS] = range(len(_SLOTS))


def decode_protobuf(messages: Spans) -> Decoded:
    values, places, broken = _walk(messages)
    for row in np.flatnonzero(broken).tolist():
        yield Fault(row, f"the protobuf is cut short, damaged, or has over {MAX_FIELDS} fields")
    is_v2 = values[[_SLOTS.index(number) for number in (110, 111, 112)]].any(axis=0)
    for version, (dialect, chosen) in enumerate(
        [(DIALECTS["goflow2"], is_v2), (DIALECTS["goflow2_v1"], ~is_v2)]
    ):
        rows = np.flatnonzero(chosen & ~broken)
        if not len(rows):
            continue
        columns = {}
        for slot, (number, keys) in enumerate((_NUMBERS | _ADDRESSES).items()):
            if number in _ADDRESSES:
                starts = np.maximum(places[slot, rows], messages.starts[rows])
                ends = starts + values[slot, rows].astype(np.int64)
                columns[keys[version]] = slices(messages.data, starts, ends)
            elif keys[version]:
                columns[keys[version]] = pa.array(values[slot, rows])
        yield Table(rows, columns, dialect)


def _walk(messages: Spans) -> tuple[NDArray[np.uint64], Rows, NDArray[np.bool_]]:
    """By slot and message: a number, or the length and place of bytes. Then the broken messages."""
    values = np.zeros((len(_SLOTS) + 1, len(messages)), np.uint64)
    places = np.zeros(values.shape, np.int64)
    broken = np.zeros(len(messages), bool)
    rows, at = np.arange(len(messages)), messages.starts
    for _ in range(MAX_FIELDS):
        if not len(rows):
            break
        cursor = Cursor(messages.data, at, messages.ends[rows])
        tag = cursor.unsigned().view(np.int64)
        kind, slot = tag & 7, _SLOT_OF_TAG.take(tag, mode="clip")
        value = cursor.unsigned((kind == _VARINT) | (kind == _BYTES))
        values[slot, rows], places[slot, rows] = value, cursor.at
        cursor.skip(np.where(kind == _BYTES, value.view(np.int64), _SIZE_OF_KIND[kind]))
        broken[rows] = failed = cursor.broken | (tag < 8) | (tag >= 2**32)
        going = ~failed & (cursor.at < cursor.ends)
        rows, at = rows[going], cursor.at[going]
    broken[rows] = True
    return values, places, broken
