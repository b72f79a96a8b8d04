"""Progress on stderr, and stopping on a signal."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from pipeline.common.progress import Progress, no_progress


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Shown only on a terminal, and gone when the work ends."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress as bars  # too slow to load for `run --help`
    from rich.console import Console

    columns = (*bars.Progress.get_default_columns(), bars.TimeElapsedColumn())
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task(title, total=None)
        yield lambda done, total: display.update(task, completed=done, total=total)


def stop_on_signal() -> Event:
    """The first SIGINT or SIGTERM asks for a clean stop. A second one is obeyed at once."""
    stop, numbers = Event(), (signal.SIGINT, signal.SIGTERM)

    def handle(*_: object) -> None:
        stop.set()
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    for number in numbers:
        signal.signal(number, handle)
    return stop
