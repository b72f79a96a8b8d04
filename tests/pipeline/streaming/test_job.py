import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from pipeline.outputs.notifications.on_runner import Notify
from pipeline.settings import Settings
from pipeline.state.memory import State
from pipeline.streaming.job import build_job
from pipeline.streaming.merge_watermarks import Report, stream_time
from pipeline.streaming.stable_ids import PipelineWithStableIds
from tests.support.parts import ROOT
from tests.support.replays import lcmflow
from tests.support.traffic import MINUTE, T0
from transforms.grid import Grid


def stored_ids(*, with_a_new_step=False, **options):
    """Of each transform with state or timers, and of the collection that feeds it."""
    pipeline = PipelineWithStableIds(FnApiRunner(), PipelineOptions([], streaming=True))
    if with_a_new_step:
        pipeline | "New" >> beam.Impulse() | "Step" >> beam.Map(print)
    settings = Settings(brokers="127.0.0.1:1", input_topic="t", **options)
    build_job(pipeline, settings, State(), Notify(settings, State()))
    lines = []
    for name, transform in pipeline.to_runner_api().components.transforms.items():
        if transform.spec.urn == "beam:transform:pardo:v1":
            payload = beam_runner_api_pb2.ParDoPayload.FromString(transform.spec.payload)
            if payload.state_specs or payload.restriction_coder_id:
                timers = [bytes.fromhex(timer[3:]).decode() for timer in payload.timer_family_specs]
                stored = ", ".join([*sorted(payload.state_specs), *timers]) or "restrictions"
                lines.append(f"{name} <- {' '.join(transform.inputs.values())}: {stored}\n")
    return "".join(sorted(lines))


@pytest.mark.parametrize(
    "options",
    [{}, {"with_a_new_step": True}, {"forecasts": True, "scores": True, "webhook": "http://h"}],
)
def test_savepoints_find_their_state_by_ids_that_never_change(options):
    assert stored_ids(**options) == (ROOT / "tests/fixtures/savepoint-ids.txt").read_text()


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
