"""A stable sort by end, in bounded memory: scatter into ranges of time, then sort each range."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.inputs.ordering.spool import Batch, Spool, Ticket, open_spool
from schemas.arrays import Floats

RANGE_RECORDS = 500_000

_SAMPLES_PER_RANGE = 100


def sorted_by_end(spool: Spool, tickets: Sequence[Ticket], records: int) -> Iterator[Batch]:
    step = max(RANGE_RECORDS // _SAMPLES_PER_RANGE, 1)
    sample = np.sort(
        np.concatenate([keys[::step].copy() for _, keys in _keyed(spool, tickets, records)])
    )
    bounds = sample[_SAMPLES_PER_RANGE::_SAMPLES_PER_RANGE]
    with open_spool() as scattered:
        ranges = defaultdict(list)
        for batch, keys in _keyed(spool, tickets, records):
            number = np.searchsorted(bounds, keys)
            order = np.argsort(number, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
                ranges[int(number[rows[0]])].append(scattered.put(batch[rows]))
        for _, parts in sorted(ranges.items()):
            batch = Batch.concat([scattered.get(ticket) for ticket in parts])
            yield batch[np.argsort(batch.flows.end, kind="stable")]


def _keyed(spool: Spool, tickets: Sequence[Ticket], records: int) -> Iterator[tuple[Batch, Floats]]:
    """Large batches, with keys that also tell equal ends apart, so that no range is huge."""
    parts: list[Batch] = []
    done = waiting = 0
    for number, ticket in enumerate(tickets, 1):
        parts.append(spool.get(ticket))
        waiting += len(parts[-1].flows)
        if waiting >= RANGE_RECORDS or number == len(tickets):
            batch = Batch.concat(parts)
            yield batch, batch.flows.end + (done + np.arange(waiting)) / (2 * records)
            parts, done, waiting = [], done + waiting, 0
