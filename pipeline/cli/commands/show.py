import sys
from pathlib import Path
from typing import Annotated

import typer

EXAMPLES = (
    "lcmflow show out/monday",
    "lcmflow show out/monday --host 10.0.0.1",
    "lcmflow show out/monday > latest.jsonl",
)
_HOST_HELP = "A host or a named group, window by window. A prefix narrows the view to its hosts."


def show(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="The --out of a demo, a replay or a run.")
    ],
    host: Annotated[str | None, typer.Option("--host", metavar="ADDRESS", help=_HOST_HELP)] = None,
) -> None:
    """Print the last window's laws, and the alerts.

    A terminal gets tables of the busiest and the latest. A pipe gets them all, as JSON Lines.
    """
    from pipeline.outputs.terminal.findings import find
    from pipeline.outputs.terminal.show import print_json_lines, print_tables

    findings = find(directory, host)
    (print_tables if sys.stdout.isatty() else print_json_lines)(findings)
