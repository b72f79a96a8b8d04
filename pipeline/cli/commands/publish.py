from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.groups import CAPTURES_HELP, KAFKA, LOGS, PUBLISHING, READING
from pipeline.cli.options import required, with_settings
from pipeline.common.errors import UsageError
from pipeline.settings import Settings

EXAMPLES = (
    "lcmflow publish flows.csv.gz --brokers 127.0.0.1:9092 --topic flows",
    "lcmflow publish --demo --brokers 127.0.0.1:9092 --topic flows",
)
_DEMO_HELP = "In place of captures, a generated network under attack: its past at once, then live."


@with_settings(PUBLISHING | KAFKA | READING | LOGS)
def publish(
    settings: Settings,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help=CAPTURES_HELP)
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help=_DEMO_HELP, rich_help_panel="Publishing")
    ] = False,
) -> None:
    """Put flows on a Kafka topic, for run to read. It needs --brokers and --topic."""
    if bool(files) == demo:
        raise UsageError("give either FILE... or --demo")
    if demo and settings.speed:
        raise UsageError("--demo runs in real time, so it takes no --speed")
    required(settings.brokers, "--brokers HOST:PORT")
    topic = required(settings.topic, "--topic NAME")
    from pipeline.cli.reports import describe_input
    from pipeline.cli.terminal import progress_bar
    from pipeline.jobs.publish import publish_demo, publish_files

    with progress_bar("Publishing") as progress:
        if files:
            summary = publish_files(files, topic, settings, progress)
        else:
            summary = publish_demo(topic, settings)
    print(f"Published to {topic}: {describe_input(summary)}")
