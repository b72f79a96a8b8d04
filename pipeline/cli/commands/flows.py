import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.groups import CAPTURES_HELP, READING
from pipeline.cli.options import with_settings
from pipeline.settings import Settings

EXAMPLES = ("lcmflow flows flows.csv.gz | head",)


@with_settings(READING)
def flows(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=CAPTURES_HELP)],
    settings: Settings,
) -> None:
    """Print the flows that lcmflow reads from captures, as CSV.

    There is one row for each direction, with any sampling rate applied.
    """
    from pipeline.jobs.print_flows import print_flows

    print_flows(files, sys.stdout.buffer, settings)
