"""The graph's two branches, each in a process of its own, so that both cores work.

A lane keeps nothing between slices, and ends when the pipe from its parent closes.
"""

import gc
import os
import pickle
import signal
import socket
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from pipeline.embedded.slices import Outputs, Runner, Slice, SliceRunner
from pipeline.errors import LcmflowError
from pipeline.plan import plan_of
from pipeline.settings import Settings
from transforms.graph import Plan


@contextmanager
def open_lanes(settings: Settings) -> Iterator[Runner]:
    """This forks, so call it before starting a thread or opening a lock, file or socket.

    Forking spares each lane the second that importing Beam takes. It is safe only on Linux, so
    elsewhere, and on one core, the whole graph runs in this process.
    """
    plan = plan_of(settings)
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        yield SliceRunner(plan)
        return
    gc.freeze()  # so that the collector leaves shared pages shared
    lanes: list[_Lane] = []
    try:
        for branch in plan.branches():
            lanes.append(_Lane(branch, others=lanes))
        yield _Lanes(lanes)
    finally:
        for lane in lanes:
            lane.stop()


class _Lane:
    def __init__(self, plan: Plan, others: Sequence["_Lane"]) -> None:
        self.steps = {stage.step.__name__ for stage in plan.stages()}
        self.pipe, far_end = socket.socketpair()
        self._pid = os.fork()
        if not self._pid:
            for lane in (*others, self):
                lane.pipe.close()
            _serve(plan, far_end)
        far_end.close()

    def stop(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        self.pipe.close()


class _Lanes:
    def __init__(self, lanes: Sequence[_Lane]) -> None:
        self._lanes = lanes

    def run(self, work: Slice) -> Outputs:
        outputs: Outputs = defaultdict(list)
        try:
            for lane in self._lanes:
                own_state = [chunk for chunk in work.state if chunk.step in lane.steps]
                _send(lane.pipe, work._replace(state=own_state))
            for lane in self._lanes:
                for name, elements in _receive(lane.pipe).items():
                    outputs[name] += elements
        except (EOFError, OSError, pickle.UnpicklingError):
            raise LcmflowError("a worker process has died, perhaps for lack of memory") from None
        return outputs


def _serve(plan: Plan, pipe: socket.socket) -> NoReturn:
    try:
        # A terminal and systemd signal every process, and the parent wants to finish its step.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        runner = SliceRunner(plan)
        with suppress(EOFError, ConnectionError, pickle.UnpicklingError):
            while True:
                _send(pipe, runner.run(_receive(pipe)))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


def _send(pipe: socket.socket, value: object) -> None:
    with pipe.makefile("wb") as stream:
        pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)


def _receive(pipe: socket.socket) -> Any:
    with pipe.makefile("rb") as stream:
        return pickle.load(stream)
