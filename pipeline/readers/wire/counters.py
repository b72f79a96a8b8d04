"""Which elements count a record's traffic, and how to count that traffic only once."""

from enum import IntEnum
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.wire.elements import Element
from pipeline.readers.wire.recent import Recent
from pipeline.readers.wire.records import Ints, Records
from pipeline.readers.wire.templates import Layout
from schemas.flows import ABSENT, Flows

MAX_CONNECTIONS = 32_768


class Counters(NamedTuple):
    bytes: Element
    packets: Element | None  # None: the record is one packet
    reverse_bytes: Element | None = None
    reverse_packets: Element | None = None


class Counting(IntEnum):
    DELTAS = 0
    TOTALS = 1  # since the flow began
    EVENTS = 2  # deltas, but a firewall may repeat its last update when the connection ends


_TOTALS = Counters(
    Element.TOTAL_BYTES,
    Element.TOTAL_PACKETS,
    Element.REVERSE_TOTAL_BYTES,
    Element.REVERSE_TOTAL_PACKETS,
)
_POST = Counters(Element.POST_BYTES, Element.POST_PACKETS)
_BY_PREFERENCE = (
    Counters(Element.BYTES, Element.PACKETS, Element.REVERSE_BYTES, Element.REVERSE_PACKETS),
    Counters(
        Element.INITIATOR_BYTES,
        Element.INITIATOR_PACKETS,
        Element.RESPONDER_BYTES,
        Element.RESPONDER_PACKETS,
    ),
    _TOTALS,
    _POST,
    Counters(Element.LAYER2_BYTES, Element.PACKETS),
    Counters(Element.FRAME_BYTES, None),
    Counters(Element.SAMPLED_IP_BYTES, None),
)


def counters_of(layout: Layout) -> Counters | None:
    with_bytes = (counters for counters in _BY_PREFERENCE if counters.bytes in layout.places)
    with_packets = (counters for counters in _BY_PREFERENCE if counters.packets in layout.places)
    return next(with_bytes, None) or next(with_packets, None)


def reports_events(layout: Layout) -> bool:
    events = (Element.FIREWALL_EVENT, Element.ASA_EVENT, Element.NAT_EVENT)
    return any(element in layout.places for element in events)


def counting_of(layout: Layout, counters: Counters) -> Counting:
    if counters == _TOTALS:
        return Counting.TOTALS
    is_two_way = counters.bytes == Element.INITIATOR_BYTES
    return Counting.EVENTS if is_two_way and reports_events(layout) else Counting.DELTAS


def read_counts(records: Records, counters: Counters) -> Ints:
    """A row for each record, with a column for each of `Counters`."""
    counts = np.column_stack([records[element] for element in counters])
    if counters.packets is None:
        counts[:, 1] = 1
    if _POST.bytes in records:  # these mostly repeat the others, but may be all there is
        only_post = (counts[:, :2] <= 0).all(axis=1) & (records[_POST.bytes] > 0)
        counts[only_post, 0] = records[_POST.bytes][only_post]
        counts[only_post, 1] = records[_POST.packets][only_post]
    return counts


class Connections:
    """The last report of each connection whose reports can overlap."""

    def __init__(self) -> None:
        self.reports: Recent[str, list[int]] = Recent(MAX_CONNECTIONS)

    def discount(
        self, flows: Flows, counts: Ints, counting: Ints, began: Ints
    ) -> NDArray[np.bool_]:
        """Takes off, in place, what was reported before. Returns which records are not repeats."""
        is_news = np.ones(len(flows), bool)
        rows = np.flatnonzero((counting != Counting.DELTAS) & (began != ABSENT))
        reports = np.column_stack([flows.end[rows], counts[rows]]).tolist()
        names = _names(flows[rows], began[rows])
        for row, name, report in zip(rows.tolist(), names, reports, strict=True):
            before = self.reports.use(name)
            self.reports.put(name, report)
            if before == report:
                is_news[row] = False
            elif before and counting[row] == Counting.TOTALS and (counts[row] >= before[1:]).all():
                counts[row] -= np.maximum(before[1:], 0)
                flows.start[row] = min(before[0], report[0])
        return is_news


def _names(flows: Flows, began: Ints) -> list[str]:
    columns = (flows.exporter, flows.src, flows.dst, flows.protocol, flows.src_port, flows.dst_port)
    keys = np.hstack([column[:, None].view(np.uint8) for column in (*columns, began)])
    return [blake2b(key.tobytes(), digest_size=8).hexdigest() for key in keys]
