"""Results as files. They appear only when a job succeeds, so a failed one spoils nothing."""

import itertools
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from pipeline.common.atomic import write_atomically
from pipeline.common.errors import OutputError
from pipeline.outputs.sinks.formats import WRITERS, Writer
from pipeline.outputs.sinks.sink import STREAMS

REPORT, _SUMMARY = "report.html", "summary.json"
_OWN_FILES = (REPORT, _SUMMARY, *(f"{name}.{suffix}" for name in STREAMS for suffix in WRITERS))


class FileSink:
    def __init__(self, directory: Path, suffix: str, files: ExitStack) -> None:
        self._directory, self._suffix, self._files = directory, suffix, files
        self._writers: dict[str, Writer] = {}

    def begin(self, stream: str) -> Writer:
        if stream not in self._writers:
            file = self._open(f"{stream}.{self._suffix}")
            self._writers[stream] = WRITERS[self._suffix](file, STREAMS[stream].schema)
            self._files.callback(self._writers[stream].close)
        return self._writers[stream]

    def write(self, stream: str, records: pa.Table) -> None:
        self.begin(stream).write(records)

    def flush(self) -> None:
        """Nothing to wait for: the files become visible together, at the end."""

    def write_summary(self, summary: dict[str, Any]) -> None:
        self._open(_SUMMARY).write(json.dumps(summary, indent=2).encode() + b"\n")

    def write_report(self, page: bytes) -> None:
        self._open(REPORT).write(page)

    def _open(self, name: str) -> BinaryIO:
        return self._files.enter_context(write_atomically(self._directory / name))


@contextmanager
def open_files(
    directory: Path, suffix: str, streams: Sequence[str], *, keep_earlier: bool
) -> Iterator[FileSink]:
    """`streams` get a file even if empty. Earlier results are replaced, or else moved aside."""
    with output_errors(directory):
        directory.mkdir(parents=True, exist_ok=True)
        with ExitStack() as files:
            sink = FileSink(directory, suffix, files)
            for stream in streams:
                sink.begin(stream)
            yield sink
            _clear(directory, keep_earlier)


@contextmanager
def output_errors(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is not a directory" if isinstance(error, FileExistsError) else error.strerror
        raise OutputError(f"cannot write to --out {directory}: {cause}") from None


def _clear(directory: Path, keep: bool) -> None:
    """Leave no file that would pass for a result of this job."""
    if not (directory / _SUMMARY).is_file():
        return
    earlier = [directory / name for name in _OWN_FILES if (directory / name).is_file()]
    if not keep:
        for path in earlier:
            path.unlink()
        return
    names = (directory / f"earlier-{number}" for number in itertools.count(1))
    aside = next(path for path in names if not path.exists())
    aside.mkdir()
    for path in earlier:
        path.rename(aside / path.name)
