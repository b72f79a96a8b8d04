"""WriteResults: the graph's outputs to Kafka."""

from contextlib import ExitStack
from typing import Any, Self

import apache_beam as beam
import pyarrow as pa

from pipeline.kafka.connection import Connection
from pipeline.outputs.sinks.kafka import KafkaSink, open_topics
from pipeline.outputs.sinks.sink import STREAMS
from pipeline.settings import Settings
from pipeline.settings.results import OPTIONAL_STREAMS
from schemas.tables import arrow_schema
from transforms.composite import Collections, Composite

_RECORDS_AT_ONCE = 10_000


class WriteResults(Composite):
    """Write the result of `DetectAnomalies` or `InferPosteriors` to the topics `<prefix>.<stream>`.

    A bundle ends only once the broker has its records, so delivery is at least once.

    Args:
        options: Those of `lcmflow run` on Kafka and on topics, such as `topic_prefix="site-a"`.
    """

    def __init__(self, brokers: str, **options: Any) -> None:
        super().__init__()
        self._settings = Settings(brokers=brokers, **options)

    @classmethod
    def _with(cls, settings: Settings) -> Self:
        transform = cls(settings.brokers or "")
        transform._settings = settings
        return transform

    def expand(self, results: Collections) -> Collections:
        return {
            stream: results[stream] | stream >> beam.ParDo(_Write(stream, self._settings))
            for stream in STREAMS
            if stream in results
        }


class _Write(beam.DoFn):
    def __init__(self, stream: str, settings: Settings) -> None:
        wanted = {optional: stream == optional for optional in OPTIONAL_STREAMS}
        self._stream, self._settings = stream, settings.model_copy(update=wanted)

    def setup(self) -> None:
        self._stack = ExitStack()
        self._sink: KafkaSink | None = None

    def start_bundle(self) -> None:
        self._records: list[dict[str, Any]] = []

    def process(self, element: Any) -> None:
        if isinstance(element, pa.RecordBatch):
            self._write(element)
            return
        self._records.append(_as_rejection(*element) if isinstance(element, tuple) else element)
        if len(self._records) >= _RECORDS_AT_ONCE:
            self._write_records()

    def finish_bundle(self) -> None:
        self._write_records()
        if self._sink:
            self._sink.flush()

    def teardown(self) -> None:
        self._stack.close()

    def _write_records(self) -> None:
        records, self._records = self._records, []
        self._write(pa.RecordBatch.from_pylist(records, arrow_schema(STREAMS[self._stream].schema)))

    def _write(self, batch: pa.RecordBatch) -> None:
        if not batch.num_rows:
            return
        if not self._sink:  # most instances never see a record, and need no connection
            topics = open_topics(Connection(self._settings), self._settings)
            self._sink = self._stack.enter_context(topics)
        self._sink.write(self._stream, pa.Table.from_batches([batch]))


def _as_rejection(record: object, cause: str) -> dict[str, Any]:
    return {"place": "the pipeline's input", "cause": cause, "original": repr(record).encode()}
