"""Speed and memory of whole jobs: python -m benchmarks.performance [NAME...] [--scale SHARE]

Every job is the real `lcmflow` command with its default analysis. Time is wall time. Memory is the
peak of the summed proportional set size (PSS) of the command's processes.
"""

import argparse
import logging
import os
import tempfile
from pathlib import Path

from benchmarks.performance import checkpoints, flood, live, replays, week
from benchmarks.scoreboard import Scoreboard

BENCHMARKS = {
    "replay": replays.office,
    "length": replays.ten_times_as_long,
    "campus": replays.campus,
    "goflow2": live.one_flow_per_message,
    "batched": live.many_flows_per_message,
    "hosts": live.many_hosts,
    "week": week.state_size,
    "flood": flood.alert_delay,
    "checkpoints": checkpoints.on_flink,
    "backlog": checkpoints.backlog,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.performance", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--scale", type=float, default=1.0, help="0.1 tries a tenth of the size")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"there is no {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    if not 0 < arguments.scale <= 1:
        parser.error("--scale must be above 0, and at most 1")

    logging.disable(logging.WARNING)  # the baselines' libraries would write into the table
    print(f"{os.cpu_count()} cores. Live jobs and their baselines are timed without start-up.")
    if arguments.scale < 1:
        print("The targets are for --scale 1, so these verdicts are only a trial.")
    print()
    board = Scoreboard("baseline")
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as directory:
            BENCHMARKS[name](board, Path(directory), arguments.scale)
    board.exit()


if __name__ == "__main__":
    main()
