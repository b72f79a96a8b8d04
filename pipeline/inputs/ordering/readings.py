"""Readings in an order fit for replay. The input is read once, into a spool."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.common.progress import Progress
from pipeline.common.reading import Reading
from pipeline.inputs.ordering.disorder import Disorder
from pipeline.inputs.ordering.sorting import sorted_by_end
from pipeline.inputs.ordering.spool import Batch, open_spool
from transforms.grid import Grid

log = logging.getLogger(__name__)

_POSITION_BITS = 40
_PART_RECORDS = 50_000


@dataclass(frozen=True, eq=False)
class _MixedReading(Reading):
    """From many sources: each position carries its source's number in its high bits."""

    sources: Sequence[str] = ()

    def place(self, row: int) -> str:
        source, position = divmod(int(self.positions[row]), 1 << _POSITION_BITS)
        return f"{self.sources[source]} {position}"


def in_order(
    readings: Iterable[Reading], grid: Grid, progress: Progress, *, always_sort: bool
) -> Iterator[Reading]:
    disorder, sources, tickets, records = Disorder(grid), dict[str, int](), [], 0
    with open_spool() as spool:
        for reading in readings:
            if reading.rejections or reading.passed_over:
                yield replace(reading, flows=reading.flows[:0], positions=reading.positions[:0])
            if count := len(reading.flows):
                disorder.add(reading)
                source = np.full(count, sources.setdefault(reading.source, len(sources)))
                tickets.append(spool.put(Batch(reading.flows, source, reading.positions)))
                records += count

        batches: Iterable[Batch] = map(spool.get, tickets)
        if tickets and (cause := "as --order asks" if always_sort else disorder.cause()):
            log.info("sorting %s records: %s", f"{records:,}", cause)
            batches = sorted_by_end(spool, tickets, records)
        done, names = 0, list(sources)
        for batch in batches:
            positions = batch.source << _POSITION_BITS | batch.position
            for part in _MixedReading(batch.flows, "", positions, sources=names).in_parts(
                _PART_RECORDS
            ):
                yield part
                done += len(part.flows)
                progress(done, records)
