"""Messages in the `flow` schema to and from columns, with no Python object for each record.

The bytes are those of `schemas.messages`. That remains the judge of any message that is not
plainly in order here: one that is damaged, has an invalid flow, or is of an older version.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from schemas import addresses
from schemas.address_columns import from_text_column
from schemas.avro_columns import back_to_back, encode_rows
from schemas.flows import ABSENT, COLUMNS, LIMITS, Flows
from schemas.messages import header_of
from schemas.tables import arrow_schema
from schemas.varints import Cursor, Places

_Mask = NDArray[np.bool_]
_HEADER_WORDS = np.dtype([("marker", "u2"), ("fingerprint", "u8")])  # faster to compare than bytes


def encode_flows(flows: Flows, per_message: int) -> list[bytes]:
    records = flows.to_arrow().cast(arrow_schema("flow"))
    return back_to_back(encode_rows(records, header_of("flow")), per_message)


def decode_flows(messages: Sequence[bytes]) -> tuple[Flows, Places, list[int]]:
    """The flows of the orderly messages, each flow's message, and the messages that are left."""
    data, header = b"".join(messages), header_of("flow")
    bounds = np.cumsum([0, *map(len, messages)])
    starts = _occurrences(header, data)
    owners = np.searchsorted(bounds, starts, "right") - 1
    ends = np.minimum(np.append(starts[1:], len(data)), bounds[owners + 1])

    cursor = Cursor(data, starts, ends)
    cursor.skip(np.full(len(starts), len(header)))
    columns = {field.name: _read_field(cursor, field) for field in arrow_schema("flow")}
    flows = Flows(*(columns[name] for name in COLUMNS))
    sound = ~cursor.broken & (cursor.at == ends) & (flows.start <= flows.end)
    sound &= (flows.packets != ABSENT) | (flows.bytes != ABSENT)

    covered = np.bincount(owners, (ends - starts) * sound, len(messages))
    orderly = (covered == np.diff(bounds)) & (covered > 0)
    kept = orderly[owners]
    return flows if kept.all() else flows[kept], owners[kept], np.flatnonzero(~orderly).tolist()


def _occurrences(header: bytes, data: bytes) -> Places:
    """One inside a record does no harm: the record then does not end where the next begins."""
    text = np.frombuffer(data, np.uint8)
    found = np.flatnonzero(text[: 1 - len(header)] == header[0])
    if not len(found):
        return found
    windows = np.ndarray(len(text) - len(header) + 1, f"V{len(header)}", text, strides=(1,))
    candidates = windows[found].view(_HEADER_WORDS)
    expected = np.frombuffer(header, _HEADER_WORDS)
    return found.compress(candidates == expected)


def _read_field(cursor: Cursor, field: pa.Field) -> NDArray[Any]:
    present = np.ones(len(cursor.at), bool)
    if field.nullable:
        branch = cursor.signed()
        present = branch == 1
        cursor.broken |= ~present & (branch != 0)
    values = cursor.signed(present)
    if field.name in LIMITS:
        cursor.broken |= (values < 0) | (values > LIMITS[field.name])
        return np.where(present, values, ABSENT)
    packed, valid = _pack(cursor.take(values))
    cursor.broken |= present & ~valid
    return packed


def _pack(texts: pa.Array) -> tuple[addresses.Addresses, _Mask]:
    with suppress(ValueError):
        return from_text_column(texts.cast(pa.string())), np.ones(len(texts), bool)
    encoded = texts.dictionary_encode()
    packed = np.zeros(len(encoded.dictionary), addresses.ADDRESS)
    valid = np.zeros(len(packed), bool)
    for code, text in enumerate(encoded.dictionary.to_pylist()):
        with suppress(ValueError):
            packed[code], valid[code] = addresses.pack(text.decode()), True
    codes = encoded.indices.to_numpy()
    return packed[codes], valid[codes]
