"""A drill with one incident an hour, beside the peers on the same records."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.captures import load, reading_of
from benchmarks.detection.peers import PEERS, alerts_of
from benchmarks.scoreboard import Scoreboard
from pipeline.demo.drill.attacks import ATTACKS
from pipeline.jobs.drill import run_drill
from pipeline.settings import Settings
from schemas.flows import Flows
from schemas.prefixes import within
from transforms.grid import HOUR, Grid

SIZES = {"plain": (1.0, 0.95), "faint": (0.25, 0.75)}  # with the share to catch
REPEATS, MOST_OTHERS = 10, 5


def run(capture: Path, seed: int) -> Scoreboard:
    flows, options = load(capture)
    settings, board = Settings(**options, seed=seed), Scoreboard(" / ".join(PEERS))
    grid, is_local = Grid.of(settings), partial(within, networks=settings.local)
    for name, (size, target) in SIZES.items():
        drill = run_drill(
            lambda: [reading_of(flows)], settings, sizes=[size], repeats=REPEATS, spacing=HOUR
        )
        caught, others = dict.fromkeys(PEERS, 0), dict.fromkeys(PEERS, 0)
        for trials in drill.rounds:
            both = Flows.concat([flows, *(trial.flows() for trial in trials)])
            for peer, alerts in alerts_of(both, grid, is_local).items():
                hits = sum(any(one.is_caught_by(a, grid) for a in alerts) for one in trials)
                caught[peer] += hits
                others[peer] = max(others[peer], len(alerts) - hits)

        total, ours = REPEATS * len(ATTACKS), len(drill.caught)
        measure = f"{name} incidents caught, of {total}"
        board.add(measure, str(ours), _spell(caught), f"{target:.0%}", ours >= target * total)
        most = max(drill.other_alerts)
        measure = "other alerts in a replay, at most"
        board.add(measure, str(most), _spell(others), str(MOST_OTHERS), most <= MOST_OTHERS)
        for attack in ATTACKS:
            own = {one: a for one, a in drill.caught.items() if one.attack is attack}
            delays = [(alert["opened"] - one.start) / 1000 for one, alert in own.items()]
            named = sum(alert["pattern"] == attack.pattern for alert in own.values())
            delay = f", after {np.median(delays):.0f} s, {named} rightly named" if own else ""
            board.add(f"{attack.name}, {attack.spell(size)}", f"{len(own)} of {REPEATS}{delay}")
    return board


def _spell(by_peer: dict[str, int]) -> str:
    return " / ".join(f"{count:,}" for count in by_peer.values())
