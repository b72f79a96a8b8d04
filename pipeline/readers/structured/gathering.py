"""Collects what several decoders make of one stretch of input, and puts it back in order."""

from collections.abc import Callable, Iterable
from operator import itemgetter

import numpy as np

from pipeline.readers.reading import Reading, Rejection
from pipeline.readers.records import parse_records
from pipeline.readers.structured.conversion import convert
from pipeline.readers.structured.spans import Rows
from pipeline.readers.structured.tables import Fault, Table
from pipeline.settings.reading import ReadSettings
from schemas.flows import COLUMNS, Flows


class Gathering:
    def __init__(self, source: str, settings: ReadSettings) -> None:
        self._source, self._settings = source, settings
        self._flows: list[tuple[Flows, Rows]] = []
        self._rejections: list[tuple[int, Rejection]] = []

    def add(
        self,
        decoded: Iterable[Table | Fault],
        positions: Rows,
        original: Callable[[int], bytes] = lambda row: b"",
    ) -> None:
        """`positions` and `original` give each of the decoder's records its place and bytes."""
        parts, faults = [], {}
        for part in decoded:
            if isinstance(part, Fault):
                faults[part.row] = part.cause
            else:
                records = convert(part, self._settings)
                parts.append((records.flows, records.rows))
                faults |= records.faults
        flows, rows = _in_order(parts)
        self._flows.append((flows, positions[rows]))
        for row, cause in sorted(faults.items()):
            self.reject(int(positions[row]), cause, original(row))

    def add_flows(self, flows: Flows, positions: Rows) -> None:
        """Flows that are already checked. Only the settings can still change them."""
        if len(flows) and (self._settings.sampling_rate or self._settings.exporter):
            cells = dict(zip(COLUMNS, flows.to_arrow().columns, strict=True))
            records = parse_records(cells, self._settings)
            for row, cause in sorted(records.faults.items()):
                self.reject(int(positions[row]), cause)
            flows, positions = records.flows, positions[records.rows]
        self._flows.append((flows, positions))

    def reject(self, position: int, cause: str, original: bytes = b"") -> None:
        self._rejections.append(
            (position, Rejection(f"{self._source} {position}", cause, original))
        )

    def reading(self, progress: int = 0) -> Reading:
        flows, positions = _in_order(self._flows)
        rejections = [rejection for _, rejection in sorted(self._rejections, key=itemgetter(0))]
        return Reading(flows, self._source, positions, rejections, progress)


def _in_order(parts: list[tuple[Flows, Rows]]) -> tuple[Flows, Rows]:
    flows = Flows.concat([flows for flows, _ in parts])
    places = np.concatenate([np.empty(0, np.int64), *(places for _, places in parts)])
    if (places[:-1] <= places[1:]).all():
        return flows, places
    order = np.argsort(places, kind="stable")
    return flows[order], places[order]
