"""Several capture files as one input."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from pipeline.embedded.state import State
from pipeline.errors import InputError
from pipeline.progress import Progress
from pipeline.readers.files import Capture, open_capture
from pipeline.readers.paths import expand_paths
from pipeline.readers.reading import Reading
from pipeline.settings.reading import ReadSettings
from schemas.settings import Metric

log = logging.getLogger(__name__)

_REMEMBERED_FILES = 1_000


def open_captures(
    paths: Sequence[Path], settings: ReadSettings, metrics: Sequence[Metric] = ()
) -> list[Capture]:
    """Check them all before any work starts."""
    captures = [open_capture(path, settings) for path in expand_paths(paths)]
    for capture in captures:
        for metric in metrics:
            if metric not in capture.metrics:
                raise InputError(f"{capture.name}: --metric {metric} needs a {metric} column")
    return captures


def read_captures(captures: Sequence[Capture], progress: Progress) -> Iterator[Reading]:
    done, flows, total = 0, 0, sum(capture.size for capture in captures)
    for capture in captures:
        for reading in capture.read():
            yield reading
            done += reading.progress
            flows += len(reading.flows)
            progress(done, total)
    if not flows:
        filtered = any(capture.settings.exporter for capture in captures)
        log.warning("the input holds no flows%s", " from that --exporter" if filtered else "")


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
