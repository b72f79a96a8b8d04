from typing import Annotated

import typer

from pipeline.cli.groups import MODEL
from pipeline.cli.options import required, with_settings
from pipeline.common.errors import StateError, UsageError
from pipeline.settings import Settings
from schemas.durations import format_duration, format_time

EXAMPLES = ("lcmflow rewind --state state",)


@with_settings({"State": "state"} | MODEL)
def rewind(
    settings: Settings,
    jump: Annotated[
        int | None, typer.Option(metavar="N", help="Go back to before this jump of the list.")
    ] = None,
) -> None:
    """List the long jumps in time that --state has made, or take it back to before one.

    Use it when an exporter's wrong clock has moved lcmflow's into the future. What was learned
    before the jump is kept, and run reads on from where it stopped. Give run's model options.
    """
    path = required(settings.state, "--state DIR")
    from pipeline.jobs.rewind import rewind_state
    from pipeline.state.rewind import rewind_points

    if not path.is_dir():
        raise StateError(f"--state {path}: there is no such directory")
    points = dict(enumerate(rewind_points(path), 1))
    if jump is None:
        for number, (before, after, _) in points.items():
            length = format_duration((after - before) // 60_000 * 60_000)
            print(f"{number}  from {format_time(before)} to {format_time(after)} ({length})")
        print("To go back, add --jump N." if points else "There is no jump to go back from.")
    elif jump not in points:
        raise UsageError(f"--jump {jump}: there is none of that number; leave it out for the list")
    else:
        rewind_state(path, points[jump], settings)
        print(f"{path} is back before {format_time(points[jump].before)}. Start lcmflow run.")
