"""BatchFlows: whatever a user's pipeline holds, as checked columnar batches."""

from collections.abc import Iterator, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MAX_TIMESTAMP, Timestamp

from schemas.durations import format_duration
from schemas.flows import Flows, InvalidFlowError, checked_row
from schemas.settings import ModelSettings
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.windowing.spreading import Arrivals

_BATCH_ROWS = 50_000


class BatchFlows(Composite):
    """Flows, singly or in batches, to `arrivals`, and `rejected` pairs of a record and a cause."""

    def __init__(self, settings: ModelSettings) -> None:
        super().__init__()
        self._longest = Grid.of(settings).longest_flow

    def expand(self, flows: beam.PCollection) -> Collections:
        outputs = (
            flows
            | beam.WindowInto(GlobalWindows())
            | beam.ParDo(_Batch(self._longest)).with_outputs("rejected", main="arrivals")
        )
        return {"arrivals": outputs.arrivals, "rejected": outputs.rejected}


class _Batch(beam.DoFn):
    def __init__(self, longest_flow: int) -> None:
        self._longest = longest_flow
        self._too_long = f"it lasts longer than {format_duration(longest_flow)}"

    def start_bundle(self) -> None:
        self._rows: list[tuple[Any, ...]] = []
        self._earliest = MAX_TIMESTAMP

    def process(self, element: Any, time: Timestamp = beam.DoFn.TimestampParam) -> Iterator[Any]:
        if isinstance(element, Flows):
            too_long = element.end - element.start > self._longest
            for record in element[too_long].to_arrow().to_pylist():
                yield TaggedOutput("rejected", (record, self._too_long))
            yield Arrivals.punctual(element[~too_long])
            return
        for record in _records(element):
            try:
                self._rows.append(self._checked(record))
            except InvalidFlowError as error:
                yield TaggedOutput("rejected", (record, str(error)))
        self._earliest = min(self._earliest, time)
        if len(self._rows) >= _BATCH_ROWS:
            yield self._take()

    def finish_bundle(self) -> Iterator[Any]:
        if self._rows:
            yield GlobalWindows.windowed_value(self._take(), timestamp=self._earliest)

    def _checked(self, record: Any) -> tuple[Any, ...]:
        if not isinstance(record, Mapping):
            raise InvalidFlowError(f"it is not a flow record, but of type {type(record).__name__}")
        start, end, *_ = row = checked_row(record)
        if end - start > self._longest:
            raise InvalidFlowError(self._too_long)
        return row

    def _take(self) -> Arrivals:
        rows, self._rows = self._rows, []
        return Arrivals.punctual(Flows.from_rows(rows))


def _records(element: Any) -> list[Any]:
    if isinstance(element, pa.RecordBatch | pa.Table):
        return list(element.to_pylist())
    if hasattr(element, "_asdict"):  # a NamedTuple or a beam.Row
        return [element._asdict()]
    return element if isinstance(element, list) else [element]
