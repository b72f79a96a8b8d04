"""Replay captures. It is all or nothing: files and state are written only once it has succeeded."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.common.progress import Progress, no_progress
from pipeline.common.reading import Reading
from pipeline.embedded.background import Background
from pipeline.embedded.driver import SLICE_RECORDS, Driver
from pipeline.embedded.runner import Runner
from pipeline.inputs.readers.context import Context
from pipeline.jobs.captures import note_replayed, open_captures, read_in_order
from pipeline.monitoring.summary import Summary
from pipeline.outputs.notifications.notifier import open_notifier
from pipeline.outputs.report.page import render_page
from pipeline.outputs.report.recorder import Recorder, Source
from pipeline.outputs.sinks.files import open_files
from pipeline.outputs.sinks.sink import Sink
from pipeline.settings import Settings
from pipeline.state.directory import open_state
from pipeline.state.memory import State
from pipeline.watermarks.stream import FILES
from schemas.durations import format_duration, millis

_PART_RECORDS = 5_000  # how finely a slice's end can be placed
_SOME_FLOWS = Source("Flow records")


def replay_files(
    paths: Sequence[Path],
    settings: Settings,
    progress: Progress = no_progress,
    runner: Runner | None = None,
    *,
    slice_records: int = SLICE_RECORDS,
) -> Summary:
    captures = open_captures(paths, settings, settings.metric)
    context = Context(settings)
    readings = read_in_order(captures, settings, progress, context)
    source = Source.of_files([capture.name for capture in captures])
    run = partial(replay, runner=runner, source=source, slice_records=slice_records)
    if not settings.state:
        return run(readings, settings, State())
    with open_state(settings.state, settings) as directory:
        state = directory.load()
        note_replayed(captures, state)
        context.resume(state.notes("decoder"))
        summary = run(readings, settings, state)
        state.set_notes("decoder", state.notes("decoder") | context.notes())
        directory.save(state)
    return summary


def replay(
    readings: Iterable[Reading],
    settings: Settings,
    state: State,
    extra_sinks: Sequence[Sink] = (),
    runner: Runner | None = None,
    *,
    source: Source = _SOME_FLOWS,
    slice_records: int = SLICE_RECORDS,
) -> Summary:
    summary = Summary(settings)
    recorder = Recorder(settings, summary, source) if settings.out else None
    with ExitStack() as stack:
        sinks, files = list(extra_sinks), None
        if settings.brokers:  # kafka-python takes a fifth of a second to import
            from pipeline.kafka.connection import Connection
            from pipeline.outputs.sinks.kafka import open_topics

            sinks.append(stack.enter_context(open_topics(Connection(settings), settings)))
        if settings.out:
            # Results from before the saved state cannot be made again, so they are kept.
            keep, streams = bool(state.of_graph()), settings.result_streams
            opened = open_files(settings.out, settings.output_format, streams, keep_earlier=keep)
            sinks.append(files := stack.enter_context(opened))

        sinks.append(stack.enter_context(open_notifier(settings, state, is_replay=True)))
        driver = Driver(
            settings, sinks, summary, state, runner, observer=recorder, slice_records=slice_records
        )
        feed(driver, readings, min(slice_records, _PART_RECORDS))
        if settings.flush or not settings.state:
            driver.flush()
        else:
            driver.step(driver.clock.slowest([FILES]))
        if not (summary.counts["windows"] or summary.counts["scored_hops"] or settings.state):
            raise InputError(_why_no_window(summary, settings))
        if files and recorder:
            files.write_summary(summary.as_json())
            files.write_report(render_page(recorder.as_json()))
    return summary


def feed(driver: Driver, readings: Iterable[Reading], part_records: int = _PART_RECORDS) -> None:
    with Background() as background:
        for reading in readings:
            for part in reading.in_parts(part_records):
                driver.read(FILES, part)
                if driver.is_full:
                    background.start(driver.cut_slice(driver.clock.slowest([FILES])))
        background.wait()


def _why_no_window(summary: Summary, settings: Settings) -> str:
    if not summary.counts["records"]:
        return "there are no flows to learn from"
    if summary.first_time is None or summary.last_time is None:
        return "no record has a believable time"
    span, window = summary.last_time - summary.first_time, format_duration(settings.window)
    if span < millis(settings.window + settings.hop):
        return (
            f"the capture covers {format_duration(span)}, too short for one {window} window: "
            "use a shorter --window, or --state to carry on with later files"
        )
    return next(
        (text for option, text in summary.advice().items() if option != "local"),
        f"the records cover too few {format_duration(settings.bin)} bins of any {window} window: "
        "use a longer --bin, or a shorter --window",
    )
