"""Replay a generated network, with incidents planted once it has been learned."""

from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import ip_network

import numpy as np

from pipeline.demo.closeness import Closeness
from pipeline.demo.incidents import Planted, plant
from pipeline.demo.network import START, Network
from pipeline.embedded.runner import Runner
from pipeline.embedded.state import State
from pipeline.errors import UsageError
from pipeline.jobs import Progress
from pipeline.jobs.replay import replay
from pipeline.readers.reading import Reading
from pipeline.settings import Settings
from pipeline.summary import Summary
from schemas.durations import millis

_OWN_PREFIXES = (ip_network("10.0.0.0/8"), ip_network("2001:db8::/32"))
_QUIET_WINDOWS, _INCIDENT_WINDOWS = 2, 2


@dataclass(frozen=True)
class Demo:
    network: Network
    closeness: Closeness
    planted: list[Planted]
    summary: Summary


def demo_settings(settings: Settings) -> Settings:
    if settings.duration < settings.window + settings.hop:
        raise UsageError("--duration must be at least one --window and one --hop")
    return settings.model_copy(update={"local": settings.local or _OWN_PREFIXES})


def run_demo(settings: Settings, progress: Progress, runner: Runner | None = None) -> Demo:
    settings = demo_settings(settings)
    network = Network(settings.hosts, seed=settings.seed, bin=settings.bin)
    bins, closeness, planted = settings.duration // settings.bin, Closeness(network), []
    if settings.duration >= (_QUIET_WINDOWS + _INCIDENT_WINDOWS) * settings.window:
        learned = START + _QUIET_WINDOWS * millis(settings.window)
        planted = list(plant(network, learned, START + millis(settings.duration)))

    def readings() -> Iterator[Reading]:
        records = done = 0
        for flows in network.traffic(bins, [incident.flows for incident in planted]):
            yield Reading(flows, "generated flow", records + np.arange(len(flows)))
            records, done = records + len(flows), done + len(np.unique(flows.start))
            progress(done, bins)

    summary = replay(readings(), settings, State(), [closeness], runner)
    return Demo(network, closeness, planted, summary)
