"""JSON objects of any dialect, in any mixture.

Each goes to the fastest of three readers that can take it: by position, Arrow's parser, or
Python's, which also words the complaints. The two parsers give a record the same values.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from pipeline.readers.structured.dialects import DIALECTS, Dialect
from pipeline.readers.structured.goflow2_json import LEADING_KEYS, read_by_position
from pipeline.readers.structured.spans import Rows, Spans
from pipeline.readers.structured.tables import Decoded, Fault, Table, renumbered, tabulate

MAX_RECORD_BYTES = 2**16
MAX_CONTAINERS = 500  # objects and arrays in a record: this keeps nesting within Python's stack

_PIECE = 1024  # records to a call of Arrow's parser, which gives up on all at one bad record
_SPLIT = 8


def decode_json(records: Spans, *, every_key: bool = False) -> Decoded:
    """`every_key` reads all records as of no dialect, so that `--column` can name any key."""
    left = np.ones(len(records), bool)
    for row in np.flatnonzero(records.sizes > MAX_RECORD_BYTES).tolist():
        left[row] = False
        yield Fault(row, f"the record is longer than {MAX_RECORD_BYTES:,} bytes")
    braced = records.bytes_at(records.starts) == ord("{")
    braced &= records.bytes_at(records.ends - 1) == ord("}")

    for dialect in () if every_key else LEADING_KEYS:
        rows = np.flatnonzero(left & braced)
        if table := read_by_position(records[rows], dialect):
            left[rows[table.rows]] = False
            yield replace(table, rows=rows[table.rows])

    for row in np.flatnonzero(left & (records.sizes > MAX_CONTAINERS)).tolist():
        record = records.record(row)
        if record.count(b"{") + record.count(b"[") > MAX_CONTAINERS:
            left[row] = False
            yield Fault(row, f"the record has more than {MAX_CONTAINERS} objects and arrays")

    rows = np.flatnonzero(left & braced)
    texts = records[rows].to_arrow()
    for dialect in () if every_key else DIALECTS:
        if not len(rows):
            break
        marked = pc.match_substring_regex(texts, dialect.marker).to_numpy(zero_copy_only=False)
        if marked.any():
            yield from renumbered(_parse_dialect(texts.filter(marked), dialect), rows[marked])
            left[rows[marked]] = False
            rows, texts = rows[~marked], texts.filter(~marked)
    rows = np.flatnonzero(left)
    yield from renumbered(_parse_each(records[rows].to_arrow(), None), rows)


def _parse_dialect(objects: pa.Array, dialect: Dialect) -> Decoded:
    left = np.ones(len(objects), bool)
    if dialect.integers and (parsed := list(_parse_pieces(objects, dialect, 0, _PIECE))):
        rows = np.concatenate([rows for rows, _ in parsed])
        table = pa.concat_tables(table for _, table in parsed)
        columns = {key: table[key].combine_chunks() for key in dialect.keys}
        left[rows] = False
        yield Table(rows, columns, dialect)
    yield from renumbered(_parse_each(objects.filter(left), dialect), np.flatnonzero(left))


def _parse_pieces(
    objects: pa.Array, dialect: Dialect, first: int, size: int
) -> Iterator[tuple[Rows, pa.Table]]:
    """Closes in on the records that Arrow refuses, and leaves them out with a few neighbours."""
    for start in range(0, len(objects), size):
        piece = objects.slice(start, size)
        if (table := _parse_piece(piece, dialect)) is not None:
            yield first + start + np.arange(len(piece)), table
        elif size > _SPLIT**2:
            yield from _parse_pieces(piece, dialect, first + start, size // _SPLIT)


def _parse_piece(objects: pa.Array, dialect: Dialect) -> pa.Table | None:
    text = pc.binary_join_element_wise(objects, b"", b"\n")
    content = text.buffers()[2][: pc.sum(pc.binary_length(text)).as_py()]
    whole = pyarrow.json.ReadOptions(use_threads=False, block_size=len(content) + 1)
    try:
        table = pyarrow.json.read_json(pa.BufferReader(content), whole, _options(dialect))
        table.validate(full=True)  # the parser passes invalid UTF-8
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(objects) else None


@cache
def _options(dialect: Dialect) -> pyarrow.json.ParseOptions:
    types = dict.fromkeys(dialect.keys, pa.string())
    types |= dict.fromkeys(dialect.integers.split(), pa.uint64())
    types |= dict.fromkeys(dialect.reals.split(), pa.float64())
    return pyarrow.json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore")


def _parse_each(records: pa.Array, dialect: Dialect | None) -> Decoded:
    decoder = json.JSONDecoder(parse_int=str)
    faults = []

    def objects() -> Iterator[tuple[int, dict[str, object]]]:
        for row, record in enumerate(records.to_pylist()):
            try:
                value = decoder.decode(record.decode(errors="replace"))
            except json.JSONDecodeError as error:
                problem = error.msg.removesuffix(" at").lower()
                faults.append(Fault(row, f"it is not JSON: {problem} at character {error.pos + 1}"))
                continue
            if isinstance(value, dict):
                yield row, value
            else:
                faults.append(Fault(row, "it is JSON, but not an object"))

    yield from tabulate(objects(), dialect)
    yield from faults
