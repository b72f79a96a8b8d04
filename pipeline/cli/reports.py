"""What a job prints when it ends."""

import textwrap

from pipeline.monitoring.summary import Summary
from pipeline.outputs.sinks.files import REPORT
from pipeline.settings import Settings
from schemas.durations import format_time
from schemas.flows import COUNT_COLUMNS

_ALERTS_SHOWN = 10


def describe_input(summary: Summary) -> str:
    counts = summary.counts
    parts = [f"{counts['records']:,} records"]
    parts += [f"{counts[name]:,} {name}" for name in reversed(COUNT_COLUMNS) if counts[name]]
    others = [
        f"{counts[n]:,} {n.replace('_', ' ')}" for n in ("rejected", "passed_over") if counts[n]
    ]
    return "; ".join([", ".join(parts), *others])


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
    lines["Alerts"] = f"{totals['alerts']:,}"
    topics = settings.brokers and f"the topics {settings.topic_prefix}.*"
    lines["Output"] = " and ".join(str(place) for place in (settings.out, topics) if place)
    if settings.out and not settings.is_service:
        lines["Report"] = str(settings.out / REPORT)
    lines["State"] = str(settings.state or "")
    for label, text in lines.items():
        if text:
            print(f"{label:<8} {text}")
    alerts = list(summary.incidents.values())
    if len(alerts) > _ALERTS_SHOWN:
        print(f"\nThe last {_ALERTS_SHOWN} alerts:", end="")
    for alert in alerts[-_ALERTS_SHOWN:]:
        text = f"{format_time(alert['start'])[5:16]}  {alert['summary']}"
        print("\n" + textwrap.fill(text, 100, subsequent_indent=" " * 13, break_on_hyphens=False))


def _describe_windows(summary: Summary) -> str:
    windows, unconverged = summary.counts["windows"], summary.counts["unconverged_windows"]
    if not windows:
        return "none closed yet"
    return f"{windows:,} solved, " + (
        f"{unconverged:,} not converged" if unconverged else "all converged"
    )
