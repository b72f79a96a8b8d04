"""Columns of any Arrow type. Those with no quicker way to a value are read as text."""

import numpy as np
import pyarrow as pa

from pipeline.inputs.readers.cells.addresses import parse_addresses
from pipeline.inputs.readers.cells.column import CellError, Column, parse_distinct
from pipeline.inputs.readers.cells.integers import parse_integers, parse_protocols
from pipeline.inputs.readers.cells.spelling import Spelling
from pipeline.inputs.readers.cells.times import parse_times
from schemas.addresses import ADDRESS, widen
from schemas.flows import ABSENT, LIMITS, MAX_TIME


def as_text(cells: pa.Array) -> pa.Array:
    """Nulls become blank. Raises ArrowException for a type that has no text, such as a list."""
    if pa.types.is_floating(cells.type):  # Arrow would write 1.7e+09, which looks cut short
        texts = [
            "" if x is None or np.isnan(x) else np.format_float_positional(x, trim="-")
            for x in cells.to_pylist()
        ]
        return pa.array(texts, pa.string())
    text = cells.cast(pa.string())
    return text.fill_null("") if text.null_count else text


def integers(cells: pa.Array, limit: int, spelling: Spelling | None = None) -> Column:
    return _within(cells, limit) or parse_integers(as_text(cells), limit, spelling)


def protocols(cells: pa.Array) -> Column:
    return _within(cells, LIMITS["protocol"]) or parse_protocols(as_text(cells))


def times(cells: pa.Array, zone: str, spelling: Spelling) -> Column:
    if pa.types.is_timestamp(cells.type) and (cells.type.tz or zone == "UTC"):
        ms = cells.cast(pa.timestamp("ms", cells.type.tz), safe=False).cast(pa.int64())
        if column := _within(ms, MAX_TIME):
            return column
    return parse_times(as_text(cells), zone, spelling)


def addresses(cells: pa.Array) -> Column:
    kinds = (pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)
    if any(is_kind(cells.type) for is_kind in kinds):
        digits = cells.cast(pa.binary()).fill_null(b"").dictionary_encode()
        hexes = pa.array([raw.hex() for raw in digits.dictionary.to_pylist()], pa.string())
        return parse_distinct(hexes.take(digits.indices), _packed, ADDRESS)
    return parse_addresses(as_text(cells))


def _packed(digits: str) -> bytes:
    raw = bytes.fromhex(digits)
    if len(raw) not in (0, 4, 16):
        raise CellError("is not an address of 4 or 16 bytes")
    return widen(raw)


def _within(cells: pa.Array, limit: int) -> Column | None:
    """None unless they are integers, and all from 0 to `limit`."""
    if not pa.types.is_integer(cells.type):
        return None
    values = (cells.fill_null(0) if cells.null_count else cells).to_numpy()
    if values.min(initial=0) < 0 or values.max(initial=0) > limit:
        return None
    values = values.astype(np.int64)
    if cells.null_count:
        values[np.asarray(cells.is_null())] = ABSENT
    return Column(values, {})
