"""Which elements count a record's traffic."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pipeline.readers.wire.elements import Element
from pipeline.readers.wire.layouts import Layout
from pipeline.readers.wire.records import Ints, Records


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
