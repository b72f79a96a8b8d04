"""What a decoder makes of its records: columns under their own keys, mappings, or complaints."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from pipeline.inputs.readers.dialects.dialect import Dialect
from pipeline.inputs.readers.dialects.layout import Layout
from pipeline.inputs.readers.structured.spans import Rows


@dataclass(frozen=True, eq=False)
class Table:
    rows: Rows  # which of the decoder's records these are
    columns: Mapping[str, pa.Array]  # blank or null where a record lacks the key
    layout: Layout | Dialect  # or the dialect that is still to be fitted to the columns


@dataclass(frozen=True, eq=False)
class Objects:
    records: Sequence[tuple[int, Mapping[str, Any]]]  # each with its row


@dataclass(frozen=True)
class Fault:
    row: int
    cause: str


Decoded = Iterator[Table | Objects | Fault]
