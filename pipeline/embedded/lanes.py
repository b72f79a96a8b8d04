"""The graph's branches, each in a process of its own, so that more than one core works.

A lane keeps nothing between slices, and ends when the pipe from the main process closes.
"""

import gc
import os
import pickle
import signal
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import groupby
from socket import socket, socketpair
from typing import Any, NamedTuple, NoReturn

from pipeline.embedded.runner import Runner, in_this_process
from pipeline.embedded.work import Outputs, Slice
from pipeline.errors import LcmflowError
from pipeline.settings import Settings

_HANG_UPS = (EOFError, ConnectionError, pickle.UnpicklingError)
_DETECTION_BRANCHES = 2  # beside one for each metric; the plan itself would have to wait for Beam


class WorkerError(Exception):
    """A fault in a step. The message is the worker's traceback."""

    @classmethod
    def of(cls, error: BaseException) -> "WorkerError":
        return cls(f"a step failed:\n{''.join(traceback.format_exception(error)).rstrip()}")


class _Needs(NamedTuple):
    """What a lane's branch takes of a slice."""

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
def open_lanes(settings: Settings) -> Iterator[Runner]:
    """This forks, so call it before starting a thread or opening a lock, file or socket.

    Forking is safe only on Linux. Elsewhere, and on one core, the graph runs in this process.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        yield in_this_process(settings)
        return
    lanes = len(settings.metrics) + _DETECTION_BRANCHES
    ours, theirs = zip(*(socketpair() for _ in range(lanes)), strict=True)
    first_lane = os.fork()
    for pipe in theirs if first_lane else ours:
        pipe.close()
    if not first_lane:
        _become_lanes(settings, theirs)
    os.setpgid(first_lane, first_lane)
    try:
        yield _Lanes(ours)
    finally:
        os.killpg(first_lane, signal.SIGKILL)
        os.waitpid(first_lane, 0)
        for pipe in ours:
            pipe.close()


class _Lanes:
    def __init__(self, pipes: tuple[socket, ...]) -> None:
        self._pipes = pipes

    @cached_property
    def _needs(self) -> dict[socket, _Needs]:
        return {pipe: _receive(pipe) for pipe in self._pipes}

    def run(self, work: Slice) -> Outputs:
        outputs: Outputs = defaultdict(list)
        try:
            for _, lanes in groupby(self._needs, lambda pipe: self._needs[pipe].phase):
                for pipe in (pipes := list(lanes)):
                    _send(pipe, self._needs[pipe].part_of(work, outputs))
                for pipe in pipes:
                    for name, elements in _receive(pipe).items():
                        outputs[name] += elements
        except _HANG_UPS:
            raise LcmflowError("a worker process was killed, perhaps for lack of memory") from None
        return outputs


def _become_lanes(settings: Settings, pipes: tuple[socket, ...]) -> NoReturn:
    """Beam is loaded once, here, while the main process begins to read."""
    pipe = pipes[0]
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd signals all, and a step must finish
        from pipeline.embedded.slices import SliceRunner
        from pipeline.plan import plan_of

        gc.freeze()  # so that the collector leaves shared pages shared
        phases = enumerate(plan_of(settings).phases())
        branches = [(phase, branch) for phase, parts in phases for branch in parts]
        number = next((n for n in range(1, len(pipes)) if not os.fork()), 0)
        pipe, (phase, branch) = pipes[number], branches[number]
        for other in {*pipes} - {pipe}:
            other.close()
        runner = SliceRunner(branch)
        keys = {(stage.id, key) for stage in branch.stages for key in stage.keys}
        with suppress(*_HANG_UPS):
            _send(pipe, _Needs(phase, keys, [port.id for port in branch.inputs()]))
            while True:
                _send(pipe, _outcome(runner, _receive(pipe)))
    except BaseException as error:
        with suppress(*_HANG_UPS):
            _send(pipe, WorkerError.of(error))
    finally:
        os._exit(0)


def _outcome(runner: Runner, work: Slice) -> Outputs | WorkerError:
    try:
        return runner.run(work)
    except Exception as error:  # an EOFError too, which must not pass for a hang-up
        return WorkerError.of(error)


def _send(pipe: socket, value: object) -> None:
    with pipe.makefile("wb") as stream:
        pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)


def _receive(pipe: socket) -> Any:
    with pipe.makefile("rb") as stream:
        value = pickle.load(stream)
    if isinstance(value, WorkerError):
        raise value
    return value
