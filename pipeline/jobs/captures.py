"""Several capture files as one input."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.common.progress import Progress, no_progress
from pipeline.common.reading import Reading
from pipeline.inputs.ordering.readings import in_order
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.files import Capture, NoFlowsError, open_capture
from pipeline.inputs.readers.paths import expand_paths
from pipeline.settings import Settings
from pipeline.settings.reading import ReadSettings
from pipeline.state.memory import State
from schemas.metrics import METRICS
from transforms.grid import Grid

log = logging.getLogger(__name__)

_REMEMBERED_FILES = 1_000


def open_captures(
    paths: Sequence[Path], settings: ReadSettings, metrics: Sequence[str] = ()
) -> list[Capture]:
    """Check them all before any work starts. One file without flows does not stop a directory."""
    captures, refusals = [], []
    for path in expand_paths(paths):
        try:
            captures.append(replace(open_capture(path, settings), is_optional=path not in paths))
        except NoFlowsError as error:
            if path in paths:
                raise
            refusals.append(error)
    if not captures:
        raise refusals[0]
    for refusal in refusals:
        log.warning("%s; that file is left out", refusal)
    for capture in captures:
        for metric in metrics:
            if (column := METRICS[metric].column) and column not in capture.metrics:
                raise InputError(f"{capture.name}: --metric {metric} needs a {column} column")
    return captures


def read_captures(
    captures: Sequence[Capture], progress: Progress, context: Context | None = None
) -> Iterator[Reading]:
    done, flows, total = 0, 0, sum(capture.size for capture in captures)
    context, refusals = context or Context(captures[0].settings), []
    for capture in captures:
        try:
            for reading in capture.read(context):
                yield reading
                done += reading.progress
                flows += len(reading.flows)
                progress(done, total)
        except NoFlowsError as error:
            refusals.append(error)
            if not capture.is_optional or len(refusals) == len(captures):
                raise
            log.warning("%s; that file is left out", error)
    context.close()
    if passed_over := context.passed_over.total():
        yield replace(Reading.without_flows(context.name), passed_over=passed_over)
    if not flows:
        filtered = any(capture.settings.exporter for capture in captures)
        log.warning("the input holds no flows%s", " from that --exporter" if filtered else "")


def read_in_order(
    captures: Sequence[Capture],
    settings: Settings,
    progress: Progress = no_progress,
    context: Context | None = None,
) -> Iterator[Reading]:
    if settings.order == "as-read":
        return read_captures(captures, progress, context)
    # Reading takes about a tenth of the time.
    read = read_captures(
        captures, lambda done, total: progress(100 * done // (total or 1), 1000), context
    )

    def replaying(done: int, total: int | None) -> None:
        progress(100 + 900 * done // (total or 1), 1000)

    return in_order(read, Grid.of(settings), replaying, always_sort=settings.order == "sorted")


def note_replayed(captures: Sequence[Capture], state: State) -> None:
    """Refuse a file that the state already holds: its traffic would count twice."""
    digests = state.notes("files").get("replayed", b"").split()
    for capture in captures:
        with capture.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32].encode()
        if digest in digests:
            raise InputError(
                f"{capture.name}: it has been replayed into this --state already; "
                "leave it out, or use a new directory"
            )
        digests.append(digest)
    state.set_notes("files", {"replayed": b" ".join(digests[-_REMEMBERED_FILES:])})
