"""One job at a time on another thread, so that the next slice is read while the last one runs."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self


class Background:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "step")
        self._job: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown()

    @property
    def is_busy(self) -> bool:
        return self._job is not None and not self._job.done()

    def start(self, job: Callable[[], None]) -> None:
        self.wait()
        self._job = self._thread.submit(job)

    def wait(self) -> None:
        """Raises what the last job raised."""
        job, self._job = self._job, None
        if job:
            job.result()
