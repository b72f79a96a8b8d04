"""Parquet files. Only the columns that make a flow are read, a batch at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.errors import InputError
from pipeline.readers.format import Source
from pipeline.readers.reading import Reading
from pipeline.readers.streams import compression
from pipeline.readers.structured.gathering import Gathering
from pipeline.readers.structured.layouts import Layout
from pipeline.readers.structured.tables import Table
from pipeline.settings.reading import ReadSettings

MAX_COLUMN_BYTES = 2**28  # of one column in one row group, unpacked

_BATCH = 2**16
_BUFFER_BYTES = 2**20
_MAX_CELL_BYTES = 256  # a longer one is no part of a flow, and a dictionary could repeat it freely
_DAMAGE = (pa.ArrowException, OSError, ValueError)


def is_parquet(source: Source) -> bool:
    return source.head.startswith(b"PAR1")


def read_parquet(source: Source, settings: ReadSettings) -> Iterator[Reading]:
    file, layout = _open(source, settings)
    place, first, groups = f"{source.name} row", 1, file.num_row_groups
    with file:
        for group in range(groups):
            row, into = first, Gathering(place, settings)
            first += file.metadata.row_group(group).num_rows
            try:
                for table in _tables(file, group, layout):
                    part = Gathering(place, settings)
                    part.add([table], row + table.rows)
                    row += len(table.rows)
                    yield part.reading()
            except _DAMAGE as error:
                into.reject(row, f"the rows up to {first - 1} cannot be read: {_brief(error)}")
            yield into.reading(source.size // groups)


def _open(source: Source, settings: ReadSettings) -> tuple[pq.ParquetFile, Layout]:
    if codec := compression(source.path):
        raise InputError(f"{source.name}: Parquet cannot be read inside {codec}; unpack it first")
    try:
        metadata = pq.read_metadata(source.path)
        empty = _flattened(metadata.schema.to_arrow_schema().empty_table())
        layout = Layout.of(empty.column_names, settings, None)
        file = pq.ParquetFile(
            source.path,
            read_dictionary=_with_dictionaries(metadata),
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
    except _DAMAGE as error:
        problem = f"it is not a whole Parquet file, whose index comes last: {_brief(error)}"
        raise InputError(f"{source.name}: {problem}") from None
    if layout.flaw:
        raise InputError(f"{source.name}: {layout.flaw}")
    return file, layout


def _chunks(metadata: pq.FileMetaData, group: int) -> Iterator[pq.ColumnChunkMetaData]:
    return map(metadata.row_group(group).column, range(metadata.num_columns))


def _with_dictionaries(metadata: pq.FileMetaData) -> list[str]:
    chunks = [each for group in range(metadata.num_row_groups) for each in _chunks(metadata, group)]
    without = {each.path_in_schema for each in chunks if "DELTA" in str(each.encodings)}
    return list({each.path_in_schema for each in chunks} - without)


def _tables(file: pq.ParquetFile, group: int, layout: Layout) -> Iterator[Table]:
    for chunk in _chunks(file.metadata, group):
        if chunk.path_in_schema in layout.keys and chunk.total_uncompressed_size > MAX_COLUMN_BYTES:
            raise ValueError(f"{chunk.path_in_schema} is over {MAX_COLUMN_BYTES:,} bytes")
    for batch in file.iter_batches(_BATCH, [group], layout.keys, use_threads=False):
        batch.validate(full=True)
        table = _flattened(pa.Table.from_batches([batch]))
        columns = {key: _plain(table[key].combine_chunks()) for key in layout.keys}
        yield Table(np.arange(len(table)), columns, layout.dialect)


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
