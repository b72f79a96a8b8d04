"""The commands. Each imports its job only when it runs, since Beam takes a second to load."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.dump import as_toml
from pipeline.cli.options import required, with_settings
from pipeline.cli.terminal import progress_bar, stop_on_signal
from pipeline.errors import UsageError
from pipeline.settings import Settings
from schemas.catalog import NAMES, load_schema

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_CAPTURES = typer.Argument(
    metavar="FILE...", help="Captures, directories, patterns, or - for stdin."
)
Files = Annotated[list[Path], _CAPTURES]

MODEL = {
    "Model": "bin window hop lateness metric model hidden host_group "
    "min_active shards max_hosts max_edges"
}
KAFKA = {
    "Kafka": "brokers tls tls_ca tls_cert tls_key "
    "sasl_mechanism sasl_user sasl_password_file sasl_password"
}
READING = {"Input": "format column timezone sampling_rate exporter avro_schema"}
FILES = {"Files": "out output_format"}
STREAMS = {"Streams": "edges scores", "Alerts": "false_alarms local exclude prefix min_rate"}
NOTIFY = {"Notifications": "alertmanager webhook max_alert_age"}
TOPICS = {"Topics": "topic_prefix encoding schema_registry"}
STATE = {"State": "state flush"}
LOGS = {"Logs": "log_format"}
FEED = {"Feed": "input_topic listen from stop_at_end idle_timeout group http"}
RUNNER = {"Runner": "runner flink_master savepoints"}
RUN = FEED | RUNNER | READING | FILES | KAFKA | TOPICS | STREAMS | NOTIFY | STATE | MODEL | LOGS


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lcmflow {version('lcmflow')}")
        raise typer.Exit


@app.callback()
def lcmflow(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Learn each host's normal traffic from flow records, as heavy-tailed laws."""


@app.command(epilog="Example: lcmflow demo --hosts 200 --out out/demo")
@with_settings({"Network": "hosts duration seed"} | FILES | STREAMS | MODEL)
def demo(settings: Settings) -> None:
    """Run the whole job on a generated network, and show how close it came to the truth."""
    from pipeline.cli.demo_report import print_closeness, print_incidents
    from pipeline.cli.reports import print_summary
    from pipeline.embedded.lanes import open_lanes
    from pipeline.jobs.demo import demo_settings, run_demo

    settings = demo_settings(settings)
    with open_lanes(settings) as lanes, progress_bar("Generating and fitting") as progress:
        result = run_demo(settings, progress, lanes)
    print_summary(result.summary, settings)
    print_closeness(result, settings)
    print_incidents(result)


@app.command(epilog="Example: lcmflow replay monday.csv.gz --out out/monday")
@with_settings(
    READING
    | FILES
    | STREAMS
    | {"Order": "order", "Notifications": "alertmanager webhook page_on_replay"}
    | STATE
    | MODEL
    | KAFKA
    | TOPICS
    | LOGS
)
def replay(files: Files, settings: Settings) -> None:
    """Learn from captures, and write the results to files, to Kafka, or both."""
    required(settings.out or settings.brokers, "--out DIR or --brokers HOST:PORT")
    from pipeline.cli.reports import print_summary
    from pipeline.embedded.lanes import open_lanes
    from pipeline.jobs.replay import replay_files

    with open_lanes(settings) as lanes, progress_bar("Replaying") as progress:
        summary = replay_files(files, settings, progress, lanes)
    print_summary(summary, settings)


@app.command(
    epilog="Example: lcmflow run --brokers localhost:9092 --input-topic flows --state state",
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
@with_settings(RUN)
def run(context: typer.Context, settings: Settings) -> None:
    """Follow a Kafka topic or listen to exporters, and publish results as each window closes.

    With a --runner, options that are not listed here go to Beam.
    """
    if settings.runner == "embedded":
        _run_embedded(settings, context.args)
    else:
        _run_on_runner(settings, context.args)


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


def _run_embedded(settings: Settings, unknown: list[str]) -> None:
    if unknown:
        raise UsageError(f"No such option: {unknown[0]}")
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
    from pipeline.embedded.lanes import open_lanes
    from pipeline.jobs.live import follow_feed

    with open_lanes(settings) as lanes, progress_bar(f"Following {feed}") as progress:
        summary = follow_feed(state, settings, stop, progress, lanes)
    print_summary(summary, settings)


@app.command(epilog="Example: lcmflow publish monday.csv.gz --brokers localhost:9092 --topic flows")
@with_settings(READING | {"Output": "topic speed flows_per_message"} | KAFKA | LOGS)
def publish(
    settings: Settings,
    files: Annotated[list[Path] | None, _CAPTURES] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Instead of captures, a generated network, live.")
    ] = False,
) -> None:
    """Put captures on a Kafka topic, for `run` to read."""
    if bool(files) == demo:
        raise UsageError("give either FILE... or --demo")
    if demo and settings.speed:
        raise UsageError("--demo runs in real time, so it takes no --speed")
    required(settings.brokers, "--brokers HOST:PORT")
    topic = required(settings.topic, "--topic NAME")
    from pipeline.cli.reports import describe_input
    from pipeline.jobs.publish import publish_demo, publish_files

    with progress_bar("Publishing") as progress:
        if files:
            summary = publish_files(files, topic, settings, progress)
        else:
            summary = publish_demo(topic, settings)
    print(f"Published to {topic}: {describe_input(summary)}")


@app.command(epilog="Example: lcmflow flows monday.csv.gz | head")
@with_settings(READING)
def flows(files: Files, settings: Settings) -> None:
    """Print the flows that lcmflow reads from captures, as CSV."""
    from pipeline.jobs.print_flows import print_flows

    print_flows(files, sys.stdout.buffer, settings)


@app.command(epilog="Example: lcmflow schema posterior > posterior.avsc")
def schema(name: Annotated[str, typer.Argument(help=f"One of {', '.join(NAMES)}.")]) -> None:
    """Print the Avro schema of a kind of record."""
    try:
        print(json.dumps(load_schema(name), indent=2))
    except ValueError as error:
        raise UsageError(str(error)) from None


@app.command(epilog="Example: lcmflow config --config /etc/lcmflow.toml --check")
@with_settings(RUN)
def config(
    settings: Settings,
    check: Annotated[
        bool, typer.Option("--check", help="Check the options, and the files that they name.")
    ] = False,
    dump: Annotated[
        bool, typer.Option("--dump", help="Print the options in force as TOML, without secrets.")
    ] = False,
) -> None:
    """Check or print the options of `run` and `replay`, without starting anything."""
    if not (check or dump):
        raise UsageError("give --check or --dump")
    if check:
        from pipeline.broker.connection import Connection

        Connection(settings)
    lines = as_toml(settings, " ".join(RUN.values()).split())
    print("\n".join(lines) if dump else "The options are valid.")
