"""Collects what several decoders make of one stretch of input, and puts it back in order."""

from collections.abc import Callable, Iterable
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.reading import Reading, Rejection
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.conversion import convert
from pipeline.inputs.readers.dialects.dialect import COMMON
from pipeline.inputs.readers.dialects.layout import Layout, layout_of
from pipeline.inputs.readers.records import Records
from pipeline.inputs.readers.structured.objects import tabulate
from pipeline.inputs.readers.structured.spans import Rows
from pipeline.inputs.readers.structured.tables import Fault, Objects, Table
from schemas.flows import COLUMNS, Flows


class Gathering:
    def __init__(self, source: str, context: Context) -> None:
        self._source, self._context = source, context
        self._records: list[Records] = []
        self._rejections: list[tuple[int, Rejection]] = []

    def add(
        self,
        decoded: Iterable[Table | Objects | Fault],
        positions: Rows,
        original: Callable[[int], bytes] = lambda row: b"",
    ) -> None:
        """`positions` and `original` give each of the decoder's records its place and bytes."""
        parts, faults = [], []
        for part in decoded:
            if isinstance(part, Fault):
                faults.append((part.row, part.cause))
            elif isinstance(part, Table):
                records, causes = self._convert(part)
                parts.append(records)
                faults += causes.items()
            else:
                tables, owners = tabulate(part.records, self._context)
                converted = [self._convert(table) for table in tables]
                parts.append(
                    Records.in_order([one for one, _ in converted]).at(np.array(owners, int))
                )
                causes = {number: cause for _, some in converted for number, cause in some.items()}
                faults += [(owners[number], causes[number]) for number in sorted(causes)]
        self._records.append(Records.in_order(parts).at(positions))
        last = None
        for row, cause in sorted(faults, key=itemgetter(0)):
            self.reject(int(positions[row]), cause, b"" if row == last else original(row))
            last = row

    def add_flows(self, flows: Flows, positions: Rows) -> None:
        """Flows that are already checked. Only the settings can still change them."""
        settings = self._context.settings
        if len(flows) and (settings.sampling_rate or settings.exporter):
            columns = dict(zip(COLUMNS, flows.to_arrow().columns, strict=True))
            self.add(
                [Table(np.arange(len(flows)), columns, layout_of(COLUMNS, (), COMMON))], positions
            )
        else:
            self._records.append(Records(flows, positions))

    def reject(self, position: int, cause: str, original: bytes = b"") -> None:
        self._rejections.append(
            (position, Rejection(f"{self._source} {position}", cause, original))
        )

    def reading(self, progress: int = 0) -> Reading:
        records = self._context.finish(Records.in_order(self._records))
        rejections = [rejection for _, rejection in sorted(self._rejections, key=itemgetter(0))]
        return Reading(records.flows, self._source, records.rows, rejections, progress)

    def _convert(self, table: Table) -> tuple[Records, dict[int, str]]:
        layout = table.layout
        if not isinstance(layout, Layout):
            layout = layout_of(tuple(table.columns), self._context.settings.column, layout)
        columns = {key: _trimmed(table.columns[key]) for key in layout.keys}
        return convert(columns, table.rows, layout, self._context)


def _trimmed(column: pa.Array) -> pa.Array:
    return pc.ascii_trim_whitespace(column) if column.type == pa.string() else column
