"""Replay a generated network."""

from collections.abc import Iterator

import numpy as np

from pipeline.demo.closeness import Closeness
from pipeline.demo.network import Network
from pipeline.embedded.state import State
from pipeline.errors import UsageError
from pipeline.jobs import Progress
from pipeline.jobs.replay import replay
from pipeline.readers.reading import Reading
from pipeline.settings import Settings
from pipeline.summary import Summary


def run_demo(settings: Settings, progress: Progress) -> tuple[Network, Closeness, Summary]:
    if settings.duration < settings.window + settings.hop:
        raise UsageError("--duration must be at least one --window and one --hop")
    network = Network(settings.hosts, seed=settings.seed, bin=settings.bin)
    bins = settings.duration // settings.bin
    closeness = Closeness(network)

    def readings() -> Iterator[Reading]:
        records = done = 0
        for flows in network.traffic(bins):
            yield Reading(flows, "generated flow", records + np.arange(len(flows)))
            records, done = records + len(flows), done + len(np.unique(flows.start))
            progress(done, bins)

    return network, closeness, replay(readings(), settings, State(), [closeness])
