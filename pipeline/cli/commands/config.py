from typing import Annotated

import typer

from pipeline.cli.dump import as_toml
from pipeline.cli.groups import RUN
from pipeline.cli.options import with_settings
from pipeline.common.errors import UsageError
from pipeline.settings import Settings

EXAMPLES = (
    "lcmflow config --dump --window 1h > lcmflow.toml",
    "lcmflow config --check --config lcmflow.toml",
)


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
    """Check or print the options that run would use. It starts nothing and connects nowhere."""
    if not (check or dump):
        raise UsageError("give --check or --dump")
    if check:
        from pipeline.kafka.connection import Connection

        Connection(settings)
    lines = as_toml(settings, " ".join(RUN.values()).split())
    print("\n".join(lines) if dump else "The options are valid.")
