import difflib

import typer

from pipeline.cli.groups import RUN
from pipeline.cli.options import required, with_settings
from pipeline.cli.terminal import progress_bar, stop_on_signal
from pipeline.common.errors import UsageError
from pipeline.settings import Settings

EXAMPLES = (
    "lcmflow run --brokers 127.0.0.1:9092 --input-topic flows --state state",
    "lcmflow run --listen 0.0.0.0:2055 --state state --out results",
)
PARSING = {"allow_extra_args": True, "ignore_unknown_options": True}  # those are Beam's


@with_settings(RUN)
def run(context: typer.Context, settings: Settings) -> None:
    """Learn from live flows, and write laws and alerts at every --hop, until stopped.

    It needs --state, and a feed: --brokers with --input-topic, or --listen. Results go to
    --brokers, to --out, or to both. With a --runner, options that are not listed here go to Beam.
    """
    if settings.runner != "embedded":
        _run_on_runner(settings, context.args)
    elif context.args:
        known = [flag for parameter in context.command.params for flag in parameter.opts]
        near = difflib.get_close_matches(context.args[0].partition("=")[0], known, 1, 0.8)
        hint = "".join(f"; did you mean {flag}?" for flag in near)
        raise UsageError(f"No such option: {context.args[0]}{hint}")
    else:
        _run_embedded(settings)


def _run_on_runner(settings: Settings, beam_options: list[str]) -> None:
    required(settings.brokers, "--brokers HOST:PORT")
    required(settings.input_topic, "--input-topic NAME")
    if (settings.runner == "flink") != bool(settings.flink_master):
        raise UsageError("--runner flink and --flink-master HOST:PORT go together")
    for name in ("listen", "out", "http", "stop_at_end", "flush"):
        if getattr(settings, name):
            raise UsageError(f"--{name.replace('_', '-')} works only with the embedded runner")
    stop = stop_on_signal()
    from pipeline.jobs.stream import run_on_runner

    savepoint = run_on_runner(settings, beam_options, stop)
    print(f"Stopped with the savepoint {savepoint}" if savepoint else "Stopped.")


def _run_embedded(settings: Settings) -> None:
    if settings.flink_master:
        raise UsageError("--flink-master needs --runner flink")
    if not settings.listen:
        required(settings.brokers, "--brokers HOST:PORT")
    elif settings.input_topic:
        raise UsageError("give --listen or --input-topic, not both")
    required(settings.out or settings.brokers, "--out DIR or --brokers HOST:PORT")
    feed = settings.listen or required(settings.input_topic, "--input-topic NAME")
    state = required(settings.state, "--state DIR")
    if settings.flush and not settings.stop_at_end:
        raise UsageError("--flush needs --stop-at-end: a feed has no end otherwise")
    stop = stop_on_signal()
    from pipeline.cli.reports import print_summary
    from pipeline.embedded.workers import open_workers
    from pipeline.jobs.live import follow_feed

    with open_workers(settings) as workers, progress_bar(f"Following {feed}") as progress:
        summary = follow_feed(state, settings, stop, progress, workers)
    print_summary(summary, settings)
