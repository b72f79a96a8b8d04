"""What a job prints when it ends."""

from typing import Any

import pyarrow.compute as pc
from rich import box
from rich.console import Console
from rich.table import Table

from pipeline.demo.closeness import Closeness
from pipeline.demo.network import Network
from pipeline.settings import Settings
from pipeline.summary import Summary
from schemas.addresses import to_text
from schemas.durations import format_time
from schemas.settings import METRICS

_EXAMPLE_HOSTS = 5


def describe_input(summary: Summary) -> str:
    counts = summary.counts
    parts = [f"{counts['records']:,} records"]
    parts += [f"{counts[metric]:,} {metric}" for metric in reversed(METRICS) if counts[metric]]
    return ", ".join(parts) + (f"; {counts['rejected']:,} rejected" if counts["rejected"] else "")


def print_summary(summary: Summary, settings: Settings) -> None:
    totals = summary.as_json()
    lines = {"Read": describe_input(summary)}
    if totals["start"] is not None:
        lines["Period"] = f"{format_time(totals['start'])} to {format_time(totals['end'])}"
    late = [
        f"{totals[f'late_{metric}'] / totals[metric]:.2%} of {metric}"
        for metric in settings.metrics
        if totals[metric]
    ]
    lines["Late"] = ", ".join(late)
    if totals["held"]:
        lines["Held"] = f"{totals['held']:,} records, until later ones confirm their time"
    lines["Windows"] = _describe_windows(summary)
    if totals["cold_sweeps"]:
        lines["Sweeps"] = (
            f"{totals['warm_sweeps']:.1f} warm, against {totals['cold_sweeps']:.1f} cold"
        )
    lines["Laws"] = f"{totals['posteriors']:,} posteriors for {totals['hosts']:,} hosts"
    topics = settings.brokers and f"the topics {settings.topic_prefix}.*"
    lines["Output"] = " and ".join(str(place) for place in (settings.out, topics) if place)
    lines["State"] = str(settings.state or "")
    for label, text in lines.items():
        if text:
            print(f"{label:<8} {text}")


def _describe_windows(summary: Summary) -> str:
    windows, unconverged = summary.counts["windows"], summary.counts["unconverged_windows"]
    if not windows:
        return "none closed yet"
    return f"{windows:,} solved, " + (
        f"{unconverged:,} not converged" if unconverged else "all converged"
    )


def print_closeness(network: Network, closeness: Closeness, settings: Settings) -> None:
    if closeness.latest is None:
        return
    metric = settings.metrics[0]
    examples = _table(f"Some hosts' {metric} per bin, in the last window", "host", "law")
    latest = closeness.latest.filter(pc.field("metric") == metric)
    hosts = to_text(network.addresses[:_EXAMPLE_HOSTS]).to_pylist()
    for law in latest.filter(pc.field("host").isin(hosts)).to_pylist():
        true = network.true_laws(metric)[hosts.index(law["host"])]
        examples.add_row(
            law["host"], "true", *_spell(true.alpha, true.beta, true.gamma, true.delta)
        )
        examples.add_row(
            "",
            "posterior",
            *_spell(law["alpha"], law["beta"], law["gamma"], law["delta"]),
            style="bold",
        )

    errors = _table("Median error over all hosts and windows", "metric", "law")
    errors.caption = "Errors of gamma and delta are relative to the true gamma."
    for metric in settings.metrics:
        for name, gap in (
            ("posterior", closeness.of_posteriors(metric)),
            ("host's own fit", closeness.of_own_fits(metric)),
        ):
            shape = (f"{gap.alpha:.3f}", f"{gap.beta:.3f}")
            errors.add_row(metric, name, *shape, f"{gap.gamma:.1%}", f"{gap.delta:.1%}")
    Console(markup=False, highlight=False).print("", examples, errors)


def _table(title: str, *labels: str) -> Table:
    table = Table(
        *labels, title=title, box=box.SIMPLE, title_justify="left", caption_justify="left"
    )
    for parameter in ("alpha", "beta", "gamma", "delta"):
        table.add_column(parameter, justify="right")
    return table


def _spell(alpha: Any, beta: Any, gamma: Any, delta: Any) -> list[str]:
    return [f"{alpha:.2f}", f"{beta:.2f}", f"{gamma:,.0f}", f"{delta:,.0f}"]
