"""JSON objects of any dialect, in any mixture.

Each goes to the fastest of three readers that can take it: by position, Arrow's parser, or
Python's, which also words the complaints. The two parsers give a record the same values.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.dialect import DIALECTS, Dialect
from pipeline.inputs.readers.structured.goflow2_json import LEADING_KEYS, read_by_position
from pipeline.inputs.readers.structured.objects import ENVELOPE
from pipeline.inputs.readers.structured.spans import Rows, Spans
from pipeline.inputs.readers.structured.tables import Decoded, Fault, Objects, Table

MAX_RECORD_BYTES, MAX_ENVELOPE_BYTES = 2**16, 2**26
MAX_CONTAINERS = 500  # objects and arrays in a record: this keeps nesting within Python's stack

_ENVELOPE_HEAD_BYTES = 2**12
_PIECE = 1024  # records to a call of Arrow's parser, which gives up on all at one bad record
_SPLIT = 8


def decode_json(records: Spans, context: Context) -> Decoded:
    left = np.ones(len(records), bool)  # for Python's parser
    braced = records.bytes_at(records.starts) == ord("{")
    braced &= records.bytes_at(records.ends - 1) == ord("}")
    is_plain = braced & (records.sizes <= MAX_RECORD_BYTES)
    # The faster readers see only a dialect's own keys.
    needs_every_key = context.settings.column or context.descriptions is not None

    for dialect in () if needs_every_key else LEADING_KEYS:
        rows = np.flatnonzero(left & is_plain)
        if table := read_by_position(records[rows], dialect):
            left[rows[table.rows]] = False
            yield replace(table, rows=rows[table.rows])

    for row in np.flatnonzero(left & (records.sizes > MAX_CONTAINERS)).tolist():
        if flaw := _excess(record := records.record(row)):
            is_plain[row] = False
            if len(record) > MAX_ENVELOPE_BYTES or not ENVELOPE.search(
                record, 0, _ENVELOPE_HEAD_BYTES
            ):
                left[row] = False
                yield Fault(row, flaw)

    rows = np.flatnonzero(left & is_plain)
    texts = records[rows].to_arrow()
    for dialect in () if needs_every_key else DIALECTS.values():
        if len(rows) and dialect.json_types:
            marked = np.asarray(pc.match_substring_regex(texts, _marker(dialect)))
            if marked.any() and (table := _parse_dialect(texts.filter(marked), dialect)):
                left[rows[marked][table.rows]] = False
                yield replace(table, rows=rows[marked][table.rows])
            yield from _parse_each(records, rest := rows[marked & left[rows]], dialect)
            left[rest] = False
            rows, texts = rows[~marked], texts.filter(~marked)
    yield from _parse_each(records, np.flatnonzero(left))


def _excess(record: bytes) -> str | None:
    if len(record) > MAX_RECORD_BYTES:
        return f"the record is longer than {MAX_RECORD_BYTES:,} bytes"
    if record.count(b"{") + record.count(b"[") > MAX_CONTAINERS:
        return f"the record has more than {MAX_CONTAINERS} objects and arrays"
    return None


def _marker(dialect: Dialect) -> str:
    """The first key of its first mark, which no other dialect may have."""
    return f'"{re.escape(dialect.marks[0].split()[0])}"'


def _parse_dialect(objects: pa.Array, dialect: Dialect) -> Table | None:
    """Leaves out the records whose flow is not at their top, such as those in a wrapper."""
    if not (parsed := list(_parse_pieces(objects, dialect, 0, _PIECE))):
        return None
    table = pa.concat_tables(table for _, table in parsed)
    has_source = np.logical_or.reduce(
        [np.asarray(table[key].is_valid()) for key in _sources(dialect)]
    )
    rows, table = np.concatenate([rows for rows, _ in parsed])[has_source], table.filter(has_source)
    filled = [key for key in dialect.keys if table[key].null_count < len(table)]
    return (
        Table(rows, {key: table[key].combine_chunks() for key in filled}, dialect)
        if filled
        else None
    )


def _sources(dialect: Dialect) -> list[str]:
    return f"{dialect.fields['src']} {dialect.fields.get('src_v6', '')}".split()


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
    types |= dict.fromkeys(dialect.json_types["integer"].split(), pa.uint64())
    types |= dict.fromkeys(dialect.json_types.get("real", "").split(), pa.float64())
    return pyarrow.json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore")


def _parse_each(records: Spans, rows: Rows, dialect: Dialect | None = None) -> Decoded:
    """Of a `dialect`'s records it keeps the keys that Arrow's parser would have kept."""
    decoder, objects = json.JSONDecoder(parse_int=str), []
    for row in rows.tolist():
        try:
            value = decoder.decode(records.record(row).decode(errors="replace"))
        except json.JSONDecodeError as error:
            problem = error.msg.removesuffix(" at").lower()
            yield Fault(row, f"it is not JSON: {problem} at character {error.pos + 1}")
        except RecursionError:
            yield Fault(row, "it is nested too deeply")
        else:
            if isinstance(value, dict):
                if dialect and not value.keys().isdisjoint(_sources(dialect)):
                    value = {
                        key: value[key]
                        for key in (*dialect.marks[0].split(), *dialect.keys)
                        if key in value
                    }
                objects.append((row, value))
            else:
                yield Fault(row, "it is JSON, but not an object")
    if objects:
        yield Objects(objects)
