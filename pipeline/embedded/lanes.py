"""The graph's two branches, each in a process of its own, so that both cores work.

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
from socket import socket, socketpair
from typing import Any, NoReturn

from pipeline.embedded.runner import Runner, in_this_process
from pipeline.embedded.work import Outputs, Slice
from pipeline.errors import LcmflowError
from pipeline.settings import Settings

_HANG_UPS = (EOFError, ConnectionError, pickle.UnpicklingError)


@contextmanager
def open_lanes(settings: Settings) -> Iterator[Runner]:
    """This forks, so call it before starting a thread or opening a lock, file or socket.

    Forking is safe only on Linux. Elsewhere, and on one core, the graph runs in this process.
    """
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        yield in_this_process(settings)
        return
    ours, theirs = zip(socketpair(), socketpair(), strict=True)
    first_lane = os.fork()
    for pipe in theirs if first_lane else ours:
        pipe.close()
    if not first_lane:
        _become_lanes(settings, *theirs)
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
    def _steps(self) -> list[set[str]]:
        return [_receive(pipe) for pipe in self._pipes]

    def run(self, work: Slice) -> Outputs:
        outputs: Outputs = defaultdict(list)
        try:
            for pipe, steps in zip(self._pipes, self._steps, strict=True):
                _send(pipe, work._replace(state=[c for c in work.state if c.step in steps]))
            for pipe in self._pipes:
                for name, elements in _receive(pipe).items():
                    outputs[name] += elements
        except _HANG_UPS:
            raise LcmflowError("a worker process has died, perhaps for lack of memory") from None
        return outputs


def _become_lanes(settings: Settings, first: socket, second: socket) -> NoReturn:
    """Beam is loaded once, here, while the main process begins to read."""
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd signals all, and a step must finish
        from pipeline.embedded.slices import SliceRunner
        from pipeline.plan import plan_of

        gc.freeze()  # so that the collector leaves shared pages shared
        laws, alerts = plan_of(settings).branches()
        plan, pipe, unused = (alerts, first, second) if os.fork() else (laws, second, first)
        unused.close()
        runner = SliceRunner(plan)
        with suppress(*_HANG_UPS):
            _send(pipe, {stage.step.__name__ for stage in plan.stages()})
            while True:
                _send(pipe, runner.run(_receive(pipe)))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _send(pipe: socket, value: object) -> None:
    with pipe.makefile("wb") as stream:
        pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)


def _receive(pipe: socket) -> Any:
    with pipe.makefile("rb") as stream:
        return pickle.load(stream)
