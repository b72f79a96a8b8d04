"""Figures beside their targets, printed as a Markdown table."""

import math
import time
from collections.abc import Callable


class Scoreboard:
    def __init__(self, peer: str) -> None:
        self.missed = 0
        print(f"| measure | lcmflow | {peer} | target | |\n|---|---|---|---|---|", flush=True)

    def add(
        self, measure: str, ours: str, theirs: str = "", target: str = "", met: bool = True
    ) -> None:
        self.missed += not met
        verdict = "" if not target else "met" if met else "MISSED"
        print(f"| {measure} | {ours} | {theirs} | {target} | {verdict} |", flush=True)

    def exit(self) -> None:
        raise SystemExit(1 if self.missed else 0)


def best_seconds(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each job's best processor time. They take turns, so that a busy spell hits them alike."""
    best = [math.inf] * len(jobs)
    for _ in range(rounds):
        for number, job in enumerate(jobs):
            started = time.process_time()
            job()
            best[number] = min(best[number], time.process_time() - started)
    return best
