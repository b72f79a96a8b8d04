import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from pipeline.embedded.state import State
from pipeline.settings import Settings
from pipeline.streaming.job import build_job
from pipeline.streaming.pace import Report, stream_time
from tests.support.parts import ROOT
from tests.support.replays import lcmflow
from tests.support.traffic import MINUTE, T0
from transforms.grid import Grid


def shape(**options):
    """Flink names each operator's state after the collection that feeds it."""
    pipeline = beam.Pipeline(FnApiRunner(), PipelineOptions([], streaming=True))
    build_job(pipeline, Settings(brokers="127.0.0.1:1", input_topic="t", **options), State())
    return "".join(
        f"{name}: {' '.join(step.inputs.values())}\n"
        for step in sorted(
            pipeline.to_runner_api().components.transforms.values(), key=lambda s: s.unique_name
        )
        if (name := step.unique_name).endswith(
            ("Fn)", "Pace)", "Partition)", "Partitions)", "Notify")
        )
    )


@pytest.mark.parametrize("options", [{}, {"edges": True, "scores": True, "webhook": "http://h"}])
def test_the_pipeline_has_the_shape_that_savepoints_were_taken_with(options):
    assert shape(**options) == (ROOT / "tests/fixtures/savepoint-shape.txt").read_text()


@pytest.mark.parametrize(
    ("minutes_and_silences", "expected"),
    [
        ([(9, None), (4, None)], 4 * MINUTE),
        ([(9, None), (4, 40_000)], 9 * MINUTE),
        ([(9, 31_000), (4, 40_000)], 9 * MINUTE + 31_000),
        ([(9, 10**9), (4, 10**9)], 10 * MINUTE + 90_001),
    ],
)
def test_the_slowest_active_partition_sets_the_pace(minutes_and_silences, expected):
    reports = [
        Report("", 2, T0 + minute * MINUTE, T0 + minute * MINUTE, silence)
        for minute, silence in minutes_and_silences
    ]
    assert stream_time(reports, Grid.of(Settings())) == T0 + expected
    assert stream_time(reports[:1], Grid.of(Settings())) < 0  # one has yet to report


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--runner flink", "--flink-master"),
        ("--runner prism --stop-at-end", "--stop-at-end works only with the embedded runner"),
        ("--state s --parallelism=4", "No such option: --parallelism=4"),
        ("--state s --broker b", "No such option: --broker; did you mean --brokers?"),
    ],
)
def test_options_of_the_wrong_runner_are_refused(options, cause):
    arguments = ["run", "--brokers", "127.0.0.1:1", "--input-topic", "t", *options.split()]
    done = lcmflow(*arguments, check=False)
    assert done.returncode == 2
    assert cause in done.stderr
