"""Replay captures as they are, and then with attacks planted in them. Only detection runs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.common.progress import Progress, no_progress
from pipeline.common.reading import Reading
from pipeline.demo.drill.attacks import ATTACKS, MINUTE
from pipeline.demo.drill.trials import Alert, Trial, rounds_of, with_trials
from pipeline.embedded.driver import Driver
from pipeline.embedded.slices import SliceRunner
from pipeline.jobs.replay import feed
from pipeline.monitoring.summary import Summary
from pipeline.settings import Settings
from pipeline.settings.plan import plan_of
from pipeline.state.memory import State
from schemas.addresses import factorize, to_text
from schemas.durations import format_duration
from schemas.prefixes import within
from schemas.tables import plain_records
from transforms.detection.excess import learning_hops
from transforms.grid import Grid

SIZES = (1 / 16, 1 / 4, 1.0, 4.0)
REPEATS = 3

_BUSIER_HOSTS = 40
_COUNTED_HOSTS = 100_000
_REST_HOPS = 15  # between the longest attack and the next, so that each has resolved


@dataclass
class Drill:
    watched: int  # how long alerts could be raised, in milliseconds
    own_alerts: list[Alert]  # of the capture as it is
    rounds: list[list[Trial]]
    caught: dict[Trial, Alert] = field(default_factory=dict)
    other_alerts: list[int] = field(default_factory=list)  # in each round


def run_drill(
    readings: Callable[[], Iterable[Reading]],
    settings: Settings,
    progress: Progress = no_progress,
    *,
    sizes: Sequence[float] = SIZES,
    repeats: int = REPEATS,
    spacing: int | None = None,
) -> Drill:
    """`readings` reads the capture afresh. `spacing` is the time between two attacks."""
    grid, runner = Grid.of(settings), SliceRunner(plan_of(settings).detection_alone())
    flows_by_host: Counter[str] = Counter()
    alerts, summary = _alerts(_counting(readings(), settings, flows_by_host), settings, runner)
    if not flows_by_host or summary.first_time is None or summary.last_time is None:
        raise InputError(
            f"the capture has no flows{' of a host in --local' if settings.local else ''}"
        )
    longest = max(attack.duration for attack in ATTACKS)
    learning = int(learning_hops(grid).max()) * grid.hop
    spacing = spacing or (longest + _REST_HOPS * grid.hop) * 8 // 7
    first = summary.first_time + learning + grid.lateness
    slots = range(first, summary.last_time - longest - spacing // 8, spacing)
    if not slots:
        span = summary.last_time - summary.first_time
        needed = -(-(learning + grid.lateness + longest + spacing // 8) // MINUTE) * MINUTE
        raise InputError(
            f"the capture covers {format_duration(span)}, and a drill needs over "
            f"{format_duration(needed)}: to learn the network, and then for its longest attack"
        )

    hosts = [host for host, _ in flows_by_host.most_common(_BUSIER_HOSTS)]
    rounds = rounds_of(sizes, repeats, hosts, slots, settings.seed)
    drill = Drill(summary.last_time - summary.first_time - learning, alerts, rounds)
    for number, trials in enumerate(rounds):
        progress(number + 1, len(rounds) + 1)
        others = 0
        for alert in _alerts(with_trials(readings(), trials), settings, runner)[0]:
            trial = next((one for one in trials if one.is_caught_by(alert, grid)), None)
            if trial and trial not in drill.caught:
                drill.caught[trial] = alert
            else:
                others += 1
        drill.other_alerts.append(others)
    return drill


class _LatestAlerts:
    def __init__(self) -> None:
        self.by_id: dict[str, Alert] = {}

    def write(self, stream: str, records: pa.Table) -> None:
        if stream == "alerts":
            self.by_id |= {one["id"]: one for b in records.to_batches() for one in plain_records(b)}

    def flush(self) -> None:
        """Nothing to wait for."""


def _alerts(
    readings: Iterable[Reading], settings: Settings, runner: SliceRunner
) -> tuple[list[Alert], Summary]:
    sink, summary = _LatestAlerts(), Summary(settings)
    feed(driver := Driver(settings, [sink], summary, State(), runner), readings)
    driver.flush()
    return list(sink.by_id.values()), summary


def _counting(
    readings: Iterable[Reading], settings: Settings, flows_by_host: Counter[str]
) -> Iterator[Reading]:
    """Counts what the hosts that may get alerts send."""
    for reading in readings:
        hosts, index = factorize(reading.flows.src)
        is_watched = (within(hosts, settings.local) | (not settings.local)) & ~within(
            hosts, settings.exclude
        )
        counts = np.bincount(index, minlength=len(hosts))[is_watched].tolist()
        flows_by_host.update(dict(zip(to_text(hosts[is_watched]).to_pylist(), counts, strict=True)))
        if len(flows_by_host) > _COUNTED_HOSTS:
            for host, _ in flows_by_host.most_common()[_COUNTED_HOSTS // 2 :]:
                del flows_by_host[host]
        yield reading
