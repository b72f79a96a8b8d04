from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.groups import MODEL
from pipeline.cli.options import required, with_settings
from pipeline.settings import Settings

EXAMPLES = ("lcmflow migrate savepoint-78b634-73504f757c57 --state out/state",)


@with_settings({"State": "state"} | MODEL)
def migrate(
    savepoint: Annotated[Path, typer.Argument(metavar="SAVEPOINT", help="Its directory.")],
    settings: Settings,
) -> None:
    """Carry a Flink savepoint of release 0.1 into --state, for run to go on from.

    Give the model's options that the job had. run does this by itself for a savepoint that it
    stopped with on this machine. The savepoint is left as it is.
    """
    path = required(settings.state, "--state DIR")
    from pipeline.jobs.migrate import migrate_savepoint
    from pipeline.state.directory import open_state

    with open_state(path, settings) as directory:
        migrate_savepoint(savepoint, directory)
    print(f"{path} now holds the savepoint's state. Start lcmflow run with it.")
