"""The whole job as one unbounded Beam pipeline."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineState

from pipeline.common.errors import RunnerError
from pipeline.settings import Settings
from pipeline.settings.plan import plan_of
from pipeline.state.directory import peek_state
from pipeline.state.memory import State
from pipeline.streaming.read_flows import ReadFlows
from pipeline.streaming.stable_ids import PipelineWithStableIds
from pipeline.streaming.write_results import WriteResults
from transforms.graph import Graph
from transforms.runtime.executor import Storage, entries_of
from transforms.runtime.journal import Entry
from transforms.runtime.ports import Tally


class Job:
    def __init__(
        self, settings: Settings, state: State, notify: beam.DoFn, beam_options: Sequence[str]
    ) -> None:
        """`notify` gets every batch of alerts and every tick, under one key."""
        self._notify = notify
        self.name = f"lcmflow-{settings.topic_prefix}"
        self._settings, self._state, self._options = settings, state, list(beam_options)
        # Workers have lcmflow installed, so nothing needs to be staged for them.
        staging = (
            "--sdk_location=container",
            "--experiments=disable_logging_submission_environment",
        )
        self.add_defaults("--streaming", f"--job_name={self.name}", *staging)

    def has_option(self, option: str) -> bool:
        return any(text.partition("=")[0] == option for text in self._options)

    def add_defaults(self, *options: str) -> None:
        self._options[:0] = options  # the last mention wins

    def submit(self) -> None:
        try:
            pipeline = PipelineWithStableIds(options=PipelineOptions(self._options))
            build_job(pipeline, self._settings, self._state, self._notify)
            self._result = pipeline.run()
        except Exception as error:  # each runner raises its own kinds
            raise RunnerError(f"cannot start on {self._settings.runner}: {error}") from None

    def require_alive(self, after: float = 0) -> None:
        time.sleep(after)
        if PipelineState.is_terminal(self._result.state):
            try:
                self._result.wait_until_finish()
            except RuntimeError as error:
                raise RunnerError(f"the job has ended: {str(error)[:2000]}") from None
            raise RunnerError("the job has ended")

    def cancel(self) -> None:
        with suppress(Exception):  # it may have ended, and its job service with it
            self._result.cancel()


def build_job(pipeline: beam.Pipeline, settings: Settings, state: State, notify: beam.DoFn) -> None:
    """A savepoint finds its state by these labels and the stages' ids, so a test pins them."""
    storage = (
        _Directory(settings.state.resolve(), settings)
        if settings.state and state.of_graph()
        else None
    )
    graph = Graph(plan_of(settings).whole(), storage)

    read = pipeline | "Read" >> ReadFlows._resuming(settings, state)
    results = {name: read[name] for name in ("arrivals", "ticks", "checks")} | graph
    results["tallies"] | "Count" >> beam.Map(_count)
    {**results, "rejected": read["rejected"]} | "Write" >> WriteResults._with(settings)

    keyed = beam.Map(lambda item: ("network", item)).with_output_types(tuple[str, Any])
    news = [results["alerts"], read["ticks"]] | "News" >> beam.Flatten() | "OneKey" >> keyed
    news | "Notify" >> beam.ParDo(notify)


@dataclass(frozen=True)
class _Directory(Storage):
    """Saved state may be too large for a pipeline's definition, so workers read it themselves."""

    path: Path
    settings: Settings

    def seed(self, stage: str, key: str) -> list[Entry]:
        return entries_of(peek_state(self.path, self.settings).of_graph(), stage, key)


def _count(tally: Tally) -> None:
    Metrics.counter("lcmflow", tally.name).inc(tally.amount)
