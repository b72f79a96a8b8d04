"""False alarms on a generated network without incidents, beside the budget."""

from benchmarks.captures import COARSE, LOCAL, reading_of
from benchmarks.scoreboard import Scoreboard
from pipeline.demo.network import Network
from pipeline.jobs.replay import replay
from pipeline.settings import Settings
from pipeline.state.memory import State

HOSTS = 20


def run(days: int, seed: int, *, fine: bool) -> Scoreboard:
    board = Scoreboard("budget")
    for metrics in (["bytes"], ["bytes", "packets"]):
        settings = Settings(**{} if fine else COARSE, metric=metrics, local=LOCAL)
        network = Network(HOSTS if fine else 3 * HOSTS, seed=seed, peers=3, bin=settings.bin)
        traffic = network.traffic(days * 86_400_000 // network.bin)
        alerts = replay(map(reading_of, traffic), settings, State()).counts["alerts"]
        allowed = days * settings.false_alarms
        name, ours = f"alerts in {days} days, {' and '.join(metrics)}", alerts / allowed
        board.add(
            name, f"{alerts} ({ours:.2f})", f"{allowed:.0f}", "0.7 to 1.3", 0.7 <= ours <= 1.3
        )
    return board
