from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import groups
from pipeline.cli.options import with_settings
from pipeline.settings import Settings

EXAMPLES = ("lcmflow drill flows.csv.gz --local 10.0.0.0/8",)


@with_settings(
    groups.CAPTURES
    | groups.ALERTS
    | {"Model": "bin window hop lateness metric max_hosts max_edges", "Attacks": "seed"}
)
def drill(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=groups.CAPTURES_HELP)],
    settings: Settings,
) -> None:
    """Plant attacks in your own captures, and print which sizes would have raised an alert.

    Floods, scans, password guessing and exfiltration are added to the records of the busier hosts,
    in memory alone: nothing is sent or written. The captures must cover 75 minutes or more.
    """
    from pipeline.cli.drill_report import print_drill
    from pipeline.cli.terminal import progress_bar
    from pipeline.jobs.captures import open_captures, read_in_order
    from pipeline.jobs.drill import run_drill

    captures = open_captures(files, settings, settings.metric)
    with progress_bar("Drilling") as progress:
        result = run_drill(lambda: read_in_order(captures, settings), settings, progress)
    print_drill(result, settings)
