"""Section 5's task on real traffic: infer what hidden hosts send from the load on the others."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.paper.report import Report
from lcm_kernel import Stable
from pipeline.common.reading import Reading
from pipeline.inputs.readers.files import open_capture
from pipeline.jobs.replay import replay
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.addresses import factorize, to_text
from schemas.flows import Flows

TIMES = {"bin": "5m", "window": "1d", "hop": "1h", "lateness": "10m"}
TURNS = (4, 2)  # the nodes are split into so many sets, and each set is hidden in turn
SUMMARIES = ("median", "interquartile range")


def posteriors(flows: Flows, hidden: list[str]) -> pa.Table:
    with tempfile.TemporaryDirectory() as out:
        settings = Settings(**TIMES, model="paper", hidden=hidden, out=out, output_format="parquet")
        replay([Reading(flows, "flow", np.arange(len(flows)))], settings, State())
        return pq.read_table(Path(out, "posteriors.parquet"))


def summarize(table: pa.Table, prefix: str = "") -> np.ndarray:
    """Rows of medians and interquartile ranges, which compare across alphas as gamma does not."""
    law = Stable(*(table[prefix + name] for name in ("alpha", "beta", "gamma", "delta")))
    low, median, high = law.ppf([[0.25], [0.5], [0.75]])
    return np.array([median, high - low])


def compare(table: pa.Table) -> dict[str, np.ndarray]:
    """The hidden hosts' summaries and flags. The last axis runs over hosts and windows."""
    is_hidden, window = table["hidden"].to_numpy(), table["window_end"].to_numpy()
    sent, hidden = summarize(table, "sent_"), table.filter(is_hidden)
    typical = [np.median(sent[:, ~is_hidden & (window == w)], axis=1) for w in window[is_hidden]]
    return {
        "truth": sent[:, is_hidden],
        "inferred": summarize(hidden),
        "the median visible node": np.transpose(typical),
        "projected": hidden["projected"].to_numpy(),
        "identifiable": hidden["identifiable"].to_numpy(),
    }


def run(report: Report, capture: Path) -> None:
    flows = Flows.concat([reading.flows for reading in open_capture(capture).read()])
    nodes, rows = sorted(to_text(factorize(flows.src)[0]).to_pylist()), []
    with report.plot("hidden-hosts", *SUMMARIES) as panels:
        for turns in TURNS:
            parts = [compare(posteriors(flows, nodes[turn::turns])) for turn in range(turns)]
            found = {key: np.concatenate([part[key] for part in parts], -1) for key in parts[0]}
            label, truth = f"{len(nodes) // turns} of {len(nodes)}", found["truth"]
            flags = [f"{found[flag].mean():.0%}" for flag in ("projected", "identifiable")]
            for guess, shown in (("inferred", flags), ("the median visible node", ["", ""])):
                errors = np.median(np.abs(found[guess] / truth - 1), axis=1)
                negative = np.mean(found[guess][0] < 0)
                rows.append((label, guess, *(f"{v:.0%}" for v in (*errors, negative)), *shown))
            for panel, x, y in zip(panels, truth / 1e9, found["inferred"] / 1e9, strict=True):
                panel.plot(x, y, ".", markersize=2, alpha=0.4, label=f"{label} hidden")
        for panel in panels:
            panel.set(xlabel="withheld truth, GB a bin", ylabel="inferred")
            widest = panel.get_xlim()[1]
            panel.set_ylim(max(panel.get_ylim()[0], -widest), 3 * widest)
            panel.axline((0, 0), slope=1, color="black", linewidth=0.7)
    errors = (f"error of the {summary}" for summary in SUMMARIES)
    report.table(
        ("hidden", "estimate", *errors, "median below 0", "projected", "identifiable"), rows
    )
