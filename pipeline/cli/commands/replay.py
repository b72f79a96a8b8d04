from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import groups
from pipeline.cli.options import required, with_settings
from pipeline.settings import Settings

EXAMPLES = (
    "lcmflow replay flows.csv.gz --local 10.0.0.0/8 --out out/monday",
    "lcmflow replay flows.csv.gz --brokers 127.0.0.1:9092",
)


@with_settings(
    groups.FILES
    | groups.CAPTURES
    | groups.STREAMS
    | groups.ALERTS
    | groups.MODEL
    | groups.STATE
    | groups.KAFKA
    | groups.TOPICS
    | groups.REPLAY_NOTIFICATIONS
    | groups.LOGS
)
def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=groups.CAPTURES_HELP)],
    settings: Settings,
) -> None:
    """Learn from captures, and write laws and alerts to --out, to --brokers, or to both.

    The captures must cover at least one --window.
    """
    required(settings.out or settings.brokers, "--out DIR or --brokers HOST:PORT")
    from pipeline.cli.reports import print_summary
    from pipeline.cli.terminal import progress_bar
    from pipeline.embedded.workers import open_workers
    from pipeline.jobs.replay import replay_files

    with open_workers(settings) as workers, progress_bar("Replaying") as progress:
        summary = replay_files(files, settings, progress, workers)
    print_summary(summary, settings)
