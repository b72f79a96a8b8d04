"""The state of a network once it has been through every hour of working days and weekends.

A real week of 100,000 hosts would take a day to replay. So a hundredth of them send for a minute in
each hour of a Friday and a Saturday, which fills all that a week fills, and then for a window.
Small chunks are stored less compactly, so the scaled figure errs on the high side.
"""

from pathlib import Path

from benchmarks.captures import reading_of
from benchmarks.performance.network import PEERS, Network
from benchmarks.scoreboard import Scoreboard
from pipeline.jobs.replay import replay
from pipeline.settings import Settings
from pipeline.state.memory import State

_HOSTS, _SHARE = 100_000, 0.01
_HOURS = 48


def state_size(board: Scoreboard, directory: Path, scale: float) -> None:
    network, state = Network(max(int(_HOSTS * _SHARE * scale), 2 * PEERS)), State()

    def batches():
        network.skip(minutes=-12 * 60)  # it begins on a Friday at noon
        for _ in range(_HOURS):
            yield from network.next_minutes(1, density=1)
            network.skip(minutes=59)
        yield from network.next_minutes(33, density=2)

    replay(map(reading_of, batches()), Settings(state=directory), state)
    size = state.size * _HOSTS / network.hosts / 1e6
    board.add(
        f"the state of {_HOSTS:,} hosts after a week",
        f"about {size:.0f} MB",
        f"measured on {network.hosts:,} hosts: {state.size / 1e6:.1f} MB",
        "at most 750 MB",
        size <= 750,
    )
