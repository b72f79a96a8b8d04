"""Replays a capture as all normal. With --network, it tests the posteriors instead of the peers."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy import stats

from benchmarks.detection.ablation import PARTS, network_scores, scales_and_tails
from benchmarks.detection.peers import check_against_beam, peers
from benchmarks.detection.series import Series
from benchmarks.scoreboard import Scoreboard
from lcm_kernel.scoring.baseline import Weights
from pipeline.demo.network import Network
from pipeline.embedded.state import State
from pipeline.jobs.replay import replay
from pipeline.readers.files import open_capture
from pipeline.readers.reading import Reading
from pipeline.settings import Settings
from schemas.flows import Flows
from transforms.grid import Grid
from transforms.scoring.compare_bins import baseline_for

SPIKES, SMALL_SPIKES = (5, 20, 100), (1.5, 2, 5, 20)


def row(*cells) -> None:
    def spell(cell):
        return cell if isinstance(cell, str) else " / ".join(f"{value:.3g}" for value in cell)

    print("|", " | ".join(map(spell, cells)), "|", flush=True)


def compare(series: Series, metric: str, settings: Settings, high, tails) -> list[tuple]:
    """Prints the comparison, and returns its checks."""
    detectors = peers(series)
    check_against_beam(series, detectors)
    promise, ours = series.kept_promise(tails), series.caught(lambda x: x / high, SPIKES)
    print(f"\n| {metric} | observed / promised | spikes caught |\n|---|---|---|")
    row("**lcmflow**", promise, ours)
    theirs = {name: series.caught(score, SPIKES) for name, score in detectors.items()}
    for name, caught in theirs.items():
        is_gaussian = "ratio" not in name and "IQR" not in name
        row(
            name,
            series.kept_promise(stats.norm.sf(detectors[name](series.counts)))
            if is_gaussian
            else "promises none",
            caught,
        )
    variants = [(f"ablation: {name}", weights, True) for name, weights in PARTS.items()]
    for name, weights, pooled in [*variants, ("ablation: whole scale, no pools", Weights(), False)]:
        scale, tail = scales_and_tails(
            series, baseline_for(settings, metric), weights, pooled=pooled
        )
        row(
            name, series.kept_promise(tail), series.caught(lambda x, scale=scale: x / scale, SPIKES)
        )

    is_kept = all(0.5 <= ratio <= 1.5 for ratio in promise[:2]) and promise[2] <= 3
    checks = [(f"promise, {metric}", "0.5 to 1.5, and 3 at 1e-4", is_kept)]
    for name, caught in theirs.items():
        is_better = ours[0] >= caught[0] + 0.05 and all(np.greater_equal(ours, caught))
        checks.append((f"{metric}, against {name}", "as many, and 0.05 more at 5", is_better))
    return checks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "capture", help='a file, or "demo" for eight hours of the generated network'
    )
    parser.add_argument("--network", action="store_true")
    for option in ("--bin", "--window", "--hop", "--lateness"):
        parser.add_argument(option, default=argparse.SUPPRESS)
    options = vars(parser.parse_args())
    capture, is_network = options.pop("capture"), options.pop("network")
    if capture == "demo":
        flows = Flows.concat(list(Network(60).traffic(8 * 360)))
    else:
        flows = Flows.concat([reading.flows for reading in open_capture(Path(capture)).read()])

    with tempfile.TemporaryDirectory() as out:
        only = {"metric": "bytes"} if is_network else {}
        settings = Settings(**options | only, out=out, output_format="parquet", scores=True)
        summary = replay([Reading(flows, "flow", np.arange(len(flows)))], settings, State())
        scores = pq.read_table(Path(out, "scores.parquet"), filters=pc.field("direction") == "sent")
        posteriors = pq.read_table(Path(out, "posteriors.parquet"))

    checks = []
    for metric in summary.last_windows:
        series = Series.sent(flows, metric, Grid.of(settings))
        own = scores.filter(pc.field("metric") == metric)
        tails = series.spread(own, "time", "tail_probability", 1.0)
        high = series.spread(own, "time", "expected_high", np.inf)
        # lcmflow judges activity by a running average, so it skips a few borderline empty bins.
        series.tested &= np.isfinite(high)
        if is_network:
            print(f"\n| {metric} | spikes caught |\n|---|---|")
            for name, score in network_scores(series, posteriors, high).items():
                row(name, series.caught(score, SMALL_SPIKES))
            row("lcmflow's observed / promised", series.kept_promise(tails))
        else:
            checks += compare(series, metric, settings, high, tails)

    print()
    board, alerts = Scoreboard(""), summary.counts["alerts"]
    for measure, target, met in checks:
        board.add(measure, "", "", target, met)
    days = (summary.last_time - summary.first_time) / 86_400_000
    board.add(f"alerts in {days:.2g} days", str(alerts), "", "20 a day", alerts <= round(20 * days))
    board.exit()


if __name__ == "__main__":
    main()
