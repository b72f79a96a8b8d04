"""Runs the `lcmflow` command, and watches its time and memory from outside."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

PROGRAM = Path(sys.executable).with_name("lcmflow")

_SAMPLE_SECONDS = 0.1
_SAMPLING_SHARE = 0.03  # of a core: reading the PSS of a large process is slow


class Cost(NamedTuple):
    seconds: float
    memory: int
    largest: int  # the peak of any one process

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.memory / 1e9:.2f} GB"


def lcmflow(*arguments: object, timed_from: str | None = None, program: Path = PROGRAM) -> Cost:
    """Timed until it exits: from its launch, or from when it logs the word `timed_from`."""
    command = [str(program), *map(str, arguments)]
    started, log = None if timed_from else time.perf_counter(), []
    with (
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process,
        ThreadPoolExecutor(1) as watcher,
    ):
        memory = watcher.submit(_peak_memory, process)
        for line in map(bytes.decode, process.stderr or ()):
            log.append(line)
            if started is None and timed_from in line.split():
                started = time.perf_counter()
        process.wait()
        ended = time.perf_counter()
    if process.returncode or started is None:
        raise SystemExit(f"{' '.join(command)} did not run as expected:\n{''.join(log[-30:])}")
    return Cost(ended - started, *memory.result())


def _peak_memory(process: subprocess.Popen[bytes]) -> tuple[int, int]:
    root, peak, largest = psutil.Process(process.pid), 0, 0
    while process.returncode is None:
        started = time.thread_time()
        with suppress(psutil.Error):  # one of them has just ended
            family = [root, *root.children(recursive=True)]
            sizes = [member.memory_full_info().pss for member in family]
            peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
        time.sleep(max(_SAMPLE_SECONDS, (time.thread_time() - started) / _SAMPLING_SHARE))
    return peak, largest
