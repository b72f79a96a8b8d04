"""ReadFlows: a Kafka topic as unbounded input for the graph."""

from typing import Any, Self

import apache_beam as beam

from pipeline.inputs.feed import saved_positions
from pipeline.settings import Settings
from pipeline.state.memory import State
from pipeline.streaming.merge_watermarks import MergeWatermarks
from pipeline.streaming.partitions import FindPartitions, ReadPartition, position_notes
from pipeline.streaming.rounds import Restriction
from pipeline.watermarks.stream import Report
from schemas.settings import ModelSettings
from transforms.composite import Collections, Composite
from transforms.grid import Grid


class ReadFlows(Composite):
    """Read flows from a Kafka topic for ever, by the rules of `lcmflow run`.

    Apply `DetectAnomalies` or `InferPosteriors`, with the same `settings`, to the whole result.
    Its `flows` holds `Flows` batches for other uses, stamped with the time of reading.

    Args:
        options: Those of `lcmflow run` on Kafka and on the input, such as `tls=True`.
    """

    def __init__(
        self, brokers: str, topic: str, settings: ModelSettings | None = None, **options: Any
    ) -> None:
        super().__init__()
        self._settings = Settings(
            **dict(settings or ()), brokers=brokers, input_topic=topic, **options
        )
        self._first: Restriction = {"partitions": b"0"}

    @classmethod
    def _resuming(cls, settings: Settings, state: State) -> Self:
        transform = cls(settings.brokers or "", settings.input_topic or "")
        transform._settings = settings
        transform._first |= state.notes("clocks") | position_notes(saved_positions(state))
        return transform

    def expand(self, start: beam.pvalue.PBegin) -> Collections:
        first, settings = self._first, self._settings
        partitions = (
            start
            | "Impulse" >> beam.Impulse()
            | "Begin" >> beam.Map(lambda _: first).with_output_types(Restriction)
            | "FindPartitions"
            >> beam.ParDo(FindPartitions(settings)).with_output_types(Restriction)
        )
        read = partitions | "ReadPartition" >> beam.ParDo(ReadPartition(settings)).with_outputs(
            "arrivals", "rejected", "reports"
        )
        keyed = beam.Map(lambda report: ("stream", report)).with_output_types(tuple[str, Report])
        pace = beam.ParDo(MergeWatermarks(Grid.of(settings))).with_outputs("checks", main="ticks")
        clock = read.reports | "OneKey" >> keyed | "KeepPace" >> pace
        return {
            "arrivals": read.arrivals,
            "flows": read.arrivals | "Flows" >> beam.Map(lambda arrivals: arrivals.flows),
            "rejected": read.rejected,
            "ticks": clock.ticks,
            "checks": clock.checks,
        }
