"""Prints findings: the gist as tables, or all of them as JSON Lines."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from pipeline.common.logs import printable
from pipeline.outputs.terminal.findings import Findings
from pipeline.outputs.terminal.records import Record, json_line
from pipeline.outputs.terminal.table import Column, Table
from pipeline.outputs.terminal.views import HOST, INCIDENT, LAW, WINDOW_END, quantile
from schemas.durations import format_time

_LAWS_SHOWN, _INCIDENTS_SHOWN = 10, 10


def print_json_lines(findings: Findings) -> None:
    laws = _in_time_order(findings.laws) if findings.history_of else findings.laws
    for stream, records in (("posteriors", laws), ("alerts", findings.incidents)):
        for record in records:
            print(json_line({"stream": stream} | record))


def print_tables(findings: Findings) -> None:
    if not (first := next(findings.laws, None)):
        print("No laws: too little was sent, or no window has closed.\n")
    elif findings.history_of:
        _print_history(findings.history_of, itertools.chain([first], findings.laws))
    else:
        _print_busiest(first["window_end"], itertools.chain([first], findings.laws))
    total = len(findings.incidents)
    if shown := findings.incidents[-_INCIDENTS_SHOWN:]:
        title = f"The last {len(shown)} of {total:,} alerts" if total > len(shown) else "Alerts"
        _print_table(title, INCIDENT, shown)
    else:
        print("No alerts.")


def _print_history(host: str, newest_first: Iterable[Record]) -> None:
    windows = itertools.groupby(newest_first, lambda law: law["window_end"])
    latest = _in_time_order(
        law for _, laws in itertools.islice(windows, _LAWS_SHOWN) for law in laws
    )
    for metric in sorted({law["metric"] for law in latest}):
        laws = [law for law in latest if law["metric"] == metric]
        _print_table(
            f"The {metric} that {host} sends, in its last windows", (WINDOW_END, *LAW), laws
        )
        print()


def _print_busiest(window_end: int, laws: Iterable[Record]) -> None:
    counts: Counter[str] = Counter()
    busiest: dict[str, list[tuple[float, str, Record]]] = defaultdict(list)
    for law in laws:
        counts[law["metric"]] += 1
        heap = busiest[law["metric"]]
        add = heapq.heappush if len(heap) < _LAWS_SHOWN else heapq.heappushpop
        add(heap, (quantile(law, 0.5), law["host"], law))
    for metric, heap in sorted(busiest.items()):
        title = f"The {metric} that hosts send, as of {format_time(window_end)}"
        if counts[metric] > len(heap):
            title += f": top {len(heap)} of {counts[metric]:,}"
        _print_table(title, (HOST, *LAW), [law for *_, law in sorted(heap, reverse=True)])
        print()


def _in_time_order(laws: Iterable[Record]) -> list[Record]:
    return sorted(laws, key=lambda law: (law["window_end"], law["metric"]))


def _print_table(title: str, columns: Sequence[Column], records: Iterable[Record]) -> None:
    table = Table(columns)
    print(printable(title), *table.lines(map(table.cells, records)), sep="\n")
