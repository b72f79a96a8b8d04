"""The graph's branches, each in a process of its own, so that more than one core works.

A worker keeps nothing between slices, and ends when the pipe from the main process closes.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import groupby
from socket import socket, socketpair
from typing import Any, NamedTuple

from pipeline.common.errors import LcmflowError
from pipeline.embedded.runner import Runner, in_this_process
from pipeline.embedded.work import Outputs, Slice
from pipeline.settings import Settings

_FORK = multiprocessing.get_context("fork")
_HANG_UPS = (EOFError, ConnectionError, pickle.UnpicklingError)
_DETECTION_BRANCHES = 2  # beside one for each metric; the plan itself would have to wait for Beam


class WorkerError(Exception):
    """A fault in a step. The message is the worker's traceback."""

    @classmethod
    def of(cls, error: BaseException) -> "WorkerError":
        return cls(f"a step failed:\n{''.join(traceback.format_exception(error)).rstrip()}")


class _Needs(NamedTuple):
    """What a worker's branch takes of a slice."""

    phase: int
    keys: set[tuple[str, str]]  # of the state, each with its stage
    ports: list[str]  # from branches of earlier phases; without any, it takes the arrivals

    def part_of(self, work: Slice, earlier: Outputs) -> Slice:
        return work._replace(
            arrivals=() if self.ports else work.arrivals,
            state=[chunk for chunk in work.state if (chunk.stage, chunk.key) in self.keys],
            messages={port: earlier.pop(port, []) for port in self.ports},
        )


@contextmanager
def open_workers(settings: Settings) -> Iterator[Runner]:
    """This forks, so call it before starting a thread or opening a lock, file or socket.

    Forking is safe only on Linux. Elsewhere, and on one core, the graph runs in this process.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        yield in_this_process(settings)
        return
    workers = len(settings.metrics) + _DETECTION_BRANCHES
    ours, theirs = zip(*(socketpair() for _ in range(workers)), strict=True)
    first = _FORK.Process(target=_start_workers, args=(settings, theirs, ours))
    first.start()
    for pipe in theirs:
        pipe.close()
    assert first.pid
    os.setpgid(first.pid, first.pid)
    try:
        yield _Workers(ours)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.join()
        for pipe in ours:
            pipe.close()


class _Workers:
    def __init__(self, pipes: tuple[socket, ...]) -> None:
        self._pipes = pipes

    @cached_property
    def _needs(self) -> dict[socket, _Needs]:
        return {pipe: _receive(pipe) for pipe in self._pipes}

    def run(self, work: Slice) -> Outputs:
        outputs: Outputs = defaultdict(list)
        try:
            for _, workers in groupby(self._needs, lambda pipe: self._needs[pipe].phase):
                for pipe in (pipes := list(workers)):
                    _send(pipe, self._needs[pipe].part_of(work, outputs))
                for pipe in pipes:
                    for name, elements in _receive(pipe).items():
                        outputs[name] += elements
        except _HANG_UPS:
            raise LcmflowError("a worker process was killed, perhaps for lack of memory") from None
        return outputs


def _start_workers(settings: Settings, pipes: Sequence[socket], unused: Sequence[socket]) -> None:
    """The first loads Beam once, while the main process begins to read, and forks the rest."""
    for pipe in unused:
        pipe.close()
    with _reporting_to(pipes[0]):
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd signals all, and a step must finish
        from pipeline.embedded.slices import SliceRunner
        from pipeline.settings.plan import plan_of

        gc.freeze()  # so that the collector leaves shared pages shared
        phases = enumerate(plan_of(settings).phases())
        branches = [(phase, branch) for phase, parts in phases for branch in parts]

        def serve(number: int) -> None:
            pipe, (phase, branch) = pipes[number], branches[number]
            for other in {*pipes} - {pipe}:
                other.close()
            with _reporting_to(pipe):
                runner = SliceRunner(branch)
                keys = {(stage.id, key) for stage in branch.stages for key in stage.keys}
                with suppress(*_HANG_UPS):
                    _send(pipe, _Needs(phase, keys, [port.id for port in branch.inputs()]))
                    while True:
                        _send(pipe, _outcome(runner, _receive(pipe)))

        for number in range(1, len(pipes)):
            _FORK.Process(target=serve, args=(number,)).start()
        serve(0)


@contextmanager
def _reporting_to(pipe: socket) -> Iterator[None]:
    """Tells the main process of a fault. The pipe closes in any case, which it notices."""
    with pipe:
        try:
            yield
        except BaseException as error:
            with suppress(OSError):
                _send(pipe, WorkerError.of(error))


def _outcome(runner: Runner, work: Slice) -> Outputs | WorkerError:
    try:
        return runner.run(work)
    except Exception as error:  # an EOFError too, which must not pass for a hang-up
        return WorkerError.of(error)


def _send(pipe: socket, value: object) -> None:
    """A `multiprocessing.Pipe` would hold a second copy of the whole state while it is sent."""
    with pipe.makefile("wb") as stream:
        pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)


def _receive(pipe: socket) -> Any:
    with pipe.makefile("rb") as stream:
        value = pickle.load(stream)
    if isinstance(value, WorkerError):
        raise value
    return value
