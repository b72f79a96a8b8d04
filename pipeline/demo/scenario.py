"""The demo's traffic: a generated network, with incidents once it has been learned."""

from collections.abc import Iterator

import numpy as np

from pipeline.common.progress import Progress
from pipeline.common.reading import Reading
from pipeline.demo.incidents import Planted, plant
from pipeline.demo.network import START, Network
from pipeline.settings.components import ScenarioSettings
from schemas.durations import millis

_QUIET_WINDOWS, _INCIDENT_WINDOWS = 2, 2


class Scenario:
    def __init__(self, settings: ScenarioSettings, start: int = START) -> None:
        self.network = Network(settings.hosts, seed=settings.seed, bin=settings.bin, start=start)
        self.planted: list[Planted] = []
        self._bins, start = settings.duration // settings.bin, self.network.start
        if settings.duration >= (_QUIET_WINDOWS + _INCIDENT_WINDOWS) * settings.window:
            learned = start + _QUIET_WINDOWS * millis(settings.window)
            self.planted += plant(self.network, learned, start + millis(settings.duration))

    @classmethod
    def under_attack_at(cls, time: int, settings: ScenarioSettings) -> "Scenario":
        """Timed so that its first incident is half over then."""
        first = cls(settings, start=0).planted[0]
        return cls(settings, start=time - (first.start + first.end) // 2)

    def readings(self, progress: Progress) -> Iterator[Reading]:
        records = done = 0
        for flows in self.network.traffic(self._bins, [one.flows for one in self.planted]):
            yield Reading(flows, "generated flow", records + np.arange(len(flows)))
            records, done = records + len(flows), done + len(np.unique(flows.start))
            progress(done, self._bins)
