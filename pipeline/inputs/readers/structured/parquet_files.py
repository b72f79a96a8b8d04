"""Parquet files. Only the columns that make a flow are read, a batch at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.common.errors import InputError
from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.layout import Layout, layout_of
from pipeline.inputs.readers.format import Source
from pipeline.inputs.readers.streams import FREE_EXPANSION_BYTES, MAX_EXPANSION, compression
from pipeline.inputs.readers.structured.gathering import Gathering
from pipeline.inputs.readers.structured.tables import Table

_BATCH = 2**16
_BUFFER_BYTES = 2**20
_MAX_CELL_BYTES = 256  # a longer one is no part of a flow, and a dictionary could repeat it freely
_DAMAGE = (pa.ArrowException, OSError, ValueError, LookupError)


def is_parquet(source: Source) -> bool:
    return source.head.startswith(b"PAR1")


def read_parquet(source: Source, context: Context) -> Iterator[Reading]:
    metadata, layout = _read_index(source, context)
    place, first = f"{source.name} row", 1
    for group in range(metadata.num_row_groups):
        row, into = first, Gathering(place, context)
        first += metadata.row_group(group).num_rows
        try:
            for batch in _batches(source, metadata, group, list(layout.keys)):
                table, part = _table(batch, layout), Gathering(place, context)
                part.add([table], row + table.rows)
                row += len(batch)
                yield part.reading()
        except _DAMAGE as error:
            into.reject(row, f"the rows up to {first - 1} cannot be read: {_brief(error)}")
        yield into.reading(source.size // metadata.num_row_groups)


def _read_index(source: Source, context: Context) -> tuple[pq.FileMetaData, Layout]:
    """Never look at the entries of single columns: a damaged one makes pyarrow end the process."""
    if codec := compression(source.path):
        raise InputError(f"{source.name}: Parquet cannot be read inside {codec}; unpack it first")
    try:
        metadata = pq.read_metadata(source.path)
        empty = _flattened(metadata.schema.to_arrow_schema().empty_table())
        layout = layout_of(tuple(empty.column_names), context.settings.column)
    except _DAMAGE as error:
        problem = f"it is not a whole Parquet file, whose index comes last: {_brief(error)}"
        raise InputError(f"{source.name}: {problem}") from None
    if layout.flaw:
        raise InputError(f"{source.name}: {layout.flaw}")
    unpacked = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    if unpacked > FREE_EXPANSION_BYTES + MAX_EXPANSION * source.size:
        raise InputError(f"{source.name}: it unpacks to more than {MAX_EXPANSION} times its size")
    return metadata, layout


def _batches(
    source: Source, metadata: pq.FileMetaData, group: int, keys: list[str]
) -> Iterator[pa.RecordBatch]:
    def read(dictionaries: range | None) -> Iterator[pa.RecordBatch]:
        with pq.ParquetFile(
            source.path,
            metadata=metadata,
            read_dictionary=dictionaries,
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        ) as file:
            yield from file.iter_batches(_BATCH, [group], keys, use_threads=False)

    done = 0
    try:
        for batch in read(range(metadata.num_columns)):
            yield batch
            done += len(batch)
    except _DAMAGE:  # perhaps only delta-encoded text, which pyarrow cannot give as a dictionary
        for batch in read(None):
            if done < len(batch):
                yield batch.slice(max(done, 0))
            done -= len(batch)


def _table(batch: pa.RecordBatch, layout: Layout) -> Table:
    batch.validate(full=True)
    flat = _flattened(pa.Table.from_batches([batch]))
    columns = {key: _plain(flat[key].combine_chunks()) for key in layout.keys}
    return Table(np.arange(len(batch)), columns, layout)


def _flattened(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        values = column.dictionary
        cut = pc.utf8_slice_codeunits if pa.types.is_string(values.type) else pc.binary_slice
        if values.type in (pa.string(), pa.binary()):
            values = cut(values, 0, _MAX_CELL_BYTES)
        return values.take(column.indices)
    return column


def _brief(error: Exception) -> str:
    return str(error).partition("\n")[0][:120]
