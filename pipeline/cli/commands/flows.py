import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.groups import CAPTURES_HELP, READING
from pipeline.cli.options import with_settings
from pipeline.settings import Settings

EXAMPLES = ("lcmflow flows flows.csv.gz | head", "lcmflow flows --explain flows.csv.gz")


@with_settings(READING)
def flows(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=CAPTURES_HELP)],
    settings: Settings,
    explain: Annotated[
        bool, typer.Option("--explain", help="Print how each file is read, and not its flows.")
    ] = False,
) -> None:
    """Print the flows that lcmflow reads from captures, as CSV.

    There is one row for each direction, with any sampling rate applied.
    """
    from pipeline.jobs.print_flows import print_explanations, print_flows

    if explain:
        print_explanations(files, settings)
    else:
        print_flows(files, sys.stdout.buffer, settings)
