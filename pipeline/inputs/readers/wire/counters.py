"""Which elements count a record's traffic."""

from typing import NamedTuple

import numpy as np

from pipeline.inputs.readers.records import Counting, Reverse
from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.layouts import Layout
from pipeline.inputs.readers.wire.records import Ints, Records


class Counters(NamedTuple):
    bytes: Element
    packets: Element | None  # None: the record is one packet
    reverse_bytes: Element | None = None
    reverse_packets: Element | None = None


_TOTALS = Counters(
    Element.TOTAL_BYTES,
    Element.TOTAL_PACKETS,
    Element.REVERSE_TOTAL_BYTES,
    Element.REVERSE_TOTAL_PACKETS,
)
_POST = Counters(Element.POST_BYTES, Element.POST_PACKETS)
_TEARDOWN = 2  # of firewall events
_ACTIVE_TIMEOUT = 2  # of the reasons for a record's end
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


def counting_of(records: Records, counters: Counters) -> Ints:
    if counters == _TOTALS:
        reason = records[Element.END_REASON]
        goes_on = (reason <= 0) | (reason == _ACTIVE_TIMEOUT)
        return np.where(goes_on, Counting.TOTAL, Counting.LAST_TOTAL)
    event = np.maximum(records[Element.FIREWALL_EVENT], records[Element.ASA_EVENT])
    kind = np.where(event == _TEARDOWN, Counting.TEARDOWN, Counting.UPDATE)
    return np.where((event > 0) & (counters.bytes == Element.INITIATOR_BYTES), kind, Counting.DELTA)


def read_counts(records: Records, counters: Counters) -> tuple[Ints, Reverse]:
    """A row for each record, with a column for each of `Counters`; and what the last two are."""
    reverse = Reverse.REPLY
    if counters != _POST and _POST.bytes in records and counters.reverse_bytes not in records:
        counters = counters._replace(reverse_bytes=_POST.bytes, reverse_packets=_POST.packets)
        reverse = Reverse.POST_WITH_DIRECTION if Element.DIRECTION in records else Reverse.POST
    counts = np.column_stack([records[element] for element in counters])
    if counters.packets is None:
        counts[:, 1] = 1
    return counts, reverse
