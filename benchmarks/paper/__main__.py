"""Reproduce the paper's experiments: print Markdown tables, and draw the plots."""

import argparse
from pathlib import Path

from benchmarks.paper import baselines, cdma, flow_sizes, hidden_hosts, million, planetlab
from benchmarks.paper.report import Report
from tests.support.parts import ROOT

CAPTURES = ROOT.parent / "shared" / "data" / "traffic"
EXPERIMENTS = {
    "cdma": cdma.run,
    "planetlab": planetlab.run,
    "hidden-hosts": hidden_hosts.run,
    "flow-sizes": flow_sizes.run,
    "baselines": baselines.run,
    "million": million.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--only", action="append", choices=EXPERIMENTS, help="repeatable")
    parser.add_argument("--images", type=Path, default=ROOT / "docs" / "images", metavar="DIR")
    for name, file in (("abilene", "abilene-week"), ("office", "branch-office-12h")):
        default = CAPTURES / f"{file}.csv.gz"
        parser.add_argument(f"--{name}", type=Path, default=default, metavar="CAPTURE")
    options = parser.parse_args()

    report = Report(options.images)
    captures = {"hidden-hosts": options.abilene, "flow-sizes": options.office}
    for name in options.only or EXPERIMENTS:
        print(f"\n## {name}\n", flush=True)
        if name not in captures:
            EXPERIMENTS[name](report)
        elif captures[name].exists():
            EXPERIMENTS[name](report, captures[name])
        else:
            report.fail(f"not run: there is no capture at {captures[name]}")
    raise SystemExit(1 if report.failed else 0)


if __name__ == "__main__":
    main()
