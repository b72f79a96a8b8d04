"""Put captures on a topic, as Avro flows in their original order within each partition."""

import itertools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from pipeline.broker.connection import Connection
from pipeline.broker.producer import Producer
from pipeline.clocks.partition import WITNESSES
from pipeline.jobs import Progress
from pipeline.jobs.captures import open_captures, read_captures
from pipeline.settings import Settings
from pipeline.summary import Summary
from schemas.flow_codec import encode_flows
from schemas.flows import Flows
from schemas.state.chunks import Ints

_TICK_SECONDS = 0.1
_STRAY_MS = 3_600_000


def publish_files(
    paths: Sequence[Path], topic: str, settings: Settings, progress: Progress
) -> Summary:
    captures, summary = open_captures(paths, settings), Summary(settings)
    pacer = Pacer(settings.speed) if settings.speed else None
    connection = Connection(settings)
    with Producer(connection) as producer:
        connection.create_topics([topic])
        partitions = itertools.cycle(producer.partitions(topic))
        for reading in read_captures(captures, progress):
            summary.count_read(reading.flows)
            summary.count_rejections(reading.rejections)
            for flows in pacer.release(reading.flows) if pacer else [reading.flows]:
                for message in encode_flows(flows, settings.flows_per_message):
                    producer.send(topic, message, partition=next(partitions))
        producer.flush()
    return summary


class Pacer:
    """Releases each flow when it ends, on a clock that runs `speed` times as fast."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._origin: tuple[float, int] | None = None  # the wall clock and the flows', at the start

    def release(self, flows: Flows) -> Iterator[Flows]:
        if not len(flows):
            return
        ends = _steady(flows.end)
        self._origin = self._origin or (time.monotonic(), int(ends[0]))
        started, first_end = self._origin
        ticks = np.maximum(ends - first_end, 0) / 1000 / self._speed // _TICK_SECONDS
        cuts = np.flatnonzero(np.diff(ticks)) + 1
        for first, last in itertools.pairwise([0, *cuts.tolist(), len(flows)]):
            time.sleep(max(started + ticks[first] * _TICK_SECONDS - time.monotonic(), 0))
            yield flows[first:last]


def _steady(ends: Ints) -> Ints:
    """Sorted ends stay as they are, but a few dated next week or in 1970 stall nothing."""
    usual = median_filter(ends, size=min(WITNESSES, len(ends)) | 1, mode="mirror")
    return np.maximum.accumulate(np.where(abs(ends - usual) > _STRAY_MS, usual, ends))
