"""What a drill prints: for each attack, the sizes that were caught and how soon."""

from itertools import chain
from statistics import median

from rich import box
from rich.console import Console
from rich.table import Table

from pipeline.demo.drill.attacks import ATTACKS, MINUTE, SECOND, Attack
from pipeline.demo.drill.trials import Trial
from pipeline.jobs.drill import Drill
from pipeline.settings import Settings
from schemas.durations import format_duration
from transforms.grid import DAY


def print_drill(drill: Drill, settings: Settings) -> None:
    table = Table("attack", "for", "size", box=box.SIMPLE, pad_edge=False)
    for heading in ("caught", "delay"):
        table.add_column(heading, justify="right")
    table.add_column("")
    for attack in ATTACKS:
        by_size = _by_size(drill, attack)
        smallest = _smallest_caught(drill, by_size)
        for place, (size, trials) in enumerate(by_size.items()):
            delays = [
                drill.caught[one]["opened"] - one.start for one in trials if one in drill.caught
            ]
            is_smallest = size == smallest
            table.add_row(
                *((attack.name, format_duration(attack.duration)) if place == 0 else ("", "")),
                attack.spell(size),
                f"{len(delays)} of {len(trials)}",
                format_duration(round(median(delays) / SECOND) * SECOND) if delays else "",
                "smallest caught" if is_smallest else "",
                style="bold" if is_smallest else None,
                end_section=place == len(by_size) - 1,
            )
    Console(markup=False, highlight=False).print(table)
    print(
        "The delay is the median from an attack's first packet, the exporter's own delay included."
    )
    watched = format_duration(round(drill.watched / MINUTE) * MINUTE)
    allowed = settings.false_alarms * drill.watched / DAY
    print(f"False alarms: {len(drill.own_alerts):,} in {watched}; the budget allows {allowed:.1f}.")
    print("They are the alerts with nothing planted, and may be real: lcmflow replay shows them.")
    if not settings.local:
        print("Without --local, the attacks may have been planted on outside hosts.")


def _smallest_caught(drill: Drill, by_size: dict[float, list[Trial]]) -> float | None:
    """Every time, as were all larger sizes."""
    missed = [size for size, trials in by_size.items() if not drill.caught.keys() >= {*trials}]
    return min((size for size in by_size if size > max(missed, default=0)), default=None)


def _by_size(drill: Drill, attack: Attack) -> dict[float, list[Trial]]:
    own = [trial for trial in chain(*drill.rounds) if trial.attack is attack]
    return {size: [t for t in own if t.size == size] for size in sorted({t.size for t in own})}
