"""Messages that wait for their hop on a runner are added up, and lose nothing by it."""

from types import SimpleNamespace

import numpy as np

from schemas import addresses
from schemas.state.chunks import EdgeTraffic
from transforms.runtime.executor import StepExecutor, Storage
from transforms.runtime.schedules import ByTicks, Cells
from transforms.runtime.step import Stage
from transforms.windowing.ports import EDGE_TRAFFIC


class Bag(list):
    add = list.append

    def read(self):
        return list(self)


def test_messages_from_before_the_timer_become_one():
    timers, hosts = [], addresses.from_text(["10.0.0.1", "10.0.0.2"])
    cells = Cells(Bag(), Bag(), Bag(), SimpleNamespace(set=timers.append))
    stage = Stage("matrix", None, ["key"], [EDGE_TRAFFIC], [])
    executor = StepExecutor(stage, ByTicks(1, adds_up=True), Storage(), is_bounded=False)
    for stamp in range(0, 7_000, 1_000):
        edge = EdgeTraffic(hosts, *np.array([[9], [0], [1], [100]]))
        executor.accept(EDGE_TRAFFIC.send("key", 9, edge).element[1], stamp, cells)

    (timer,) = timers
    assert list(executor.fire("key", timer.micros // 1000, cells)) == []
    waiting = [
        (stamp, EdgeTraffic.unpack(data).count.tolist()) for stamp, _, _, data in cells.inbox
    ]
    assert sorted(waiting) == [(4_999, [500]), (5_000, [100]), (6_000, [100])]
