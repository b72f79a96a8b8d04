"""Data sets become flows, a template at a time, and keep their order."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.readers.directions import with_replies
from pipeline.readers.wire.counters import (
    Counters,
    counters_of,
    counting_of,
    read_counts,
    reports_events,
)
from pipeline.readers.wire.elements import Element
from pipeline.readers.wire.layouts import Layout, layout_of
from pipeline.readers.wire.memory import Memory
from pipeline.readers.wire.messages import Set
from pipeline.readers.wire.records import Floats, Ints, Records
from pipeline.readers.wire.templates import Template
from pipeline.readers.wire.times import flow_times, stated_start
from schemas.flows import ABSENT, LIMITS, MAX_COUNT, MAX_TIME, Flows

_ADDRESS_PAIRS = ({Element.SRC_IPV4, Element.DST_IPV4}, {Element.SRC_IPV6, Element.DST_IPV6})

Reject = Callable[[Set, str], None]


class _Details(NamedTuple):
    """What goes with each record until its counts are final."""

    set_index: Ints
    counts: Ints
    counting: Ints
    began: Ints
    rates: Floats


def convert(
    sets: Sequence[tuple[Set, Template]], memory: Memory, rate: float | None, reject: Reject
) -> tuple[Flows, Ints]:
    """The flows and the position of each. `rate` replaces the exporters' sampling rates."""
    by_template = defaultdict(list)
    for index, (_, template) in enumerate(sets):
        by_template[template].append(index)
    parts = []
    for template, indices in by_template.items():
        layout, members = layout_of(template), [sets[index][0] for index in indices]
        if counters := _usable_counters(layout, members, reject):
            parts.append(_read(layout, counters, members, np.array(indices), memory))
    if not parts:
        return Flows.empty(), np.empty(0, np.int64)

    columns = [np.concatenate(column) for column in zip(*(part[1] for part in parts), strict=True)]
    order = np.argsort(columns[0], kind="stable")
    flows = Flows.concat([part[0] for part in parts])[order]
    set_index, counts, counting, began, rates = (column[order] for column in columns)

    is_news = memory.connections.discount(flows, counts, counting, began)
    scaled = np.rint(counts.astype(np.float64) * (rate or rates[:, None]))  # integers would wrap
    is_sane = (scaled <= MAX_COUNT).all(axis=1) & (flows.start >= 0) & (flows.end <= MAX_TIME)
    for index in np.unique(set_index[~is_sane]).tolist():
        reject(sets[index][0], "a record's count or time is out of range")
    kept = is_news & is_sane
    final = np.maximum(scaled[kept], ABSENT).T.astype(np.int64, order="C")
    octets, packets, rev_octets, rev_packets = final
    sent = replace(flows[kept], bytes=octets, packets=packets)
    flows, rows = with_replies(sent, rev_packets, rev_octets)
    return flows, np.array([one.header.position for one, _ in sets])[set_index[kept][rows]]


def _usable_counters(layout: Layout, sets: list[Set], reject: Reject) -> Counters | None:
    counters = counters_of(layout)
    if counters and any(pair <= layout.places.keys() for pair in _ADDRESS_PAIRS):
        return counters
    if counters or not reports_events(layout):  # an event without counts has no traffic to lose
        lack = "no source and destination addresses" if counters else "neither packets nor bytes"
        for one in sets:
            reject(one, f"the records of template {one.number} have {lack}")
    return None


def _read(
    layout: Layout, counters: Counters, sets: list[Set], indices: Ints, memory: Memory
) -> tuple[Flows, _Details]:
    records = Records(layout, sets)
    start, end = flow_times(records, memory.options.boot_times(records))
    src, dst = records.endpoints()
    small = {name: records[Element[name.upper()]] for name in ("protocol", "src_port", "dst_port")}
    flows = Flows.from_columns(
        start=start,
        end=end,
        src=src,
        dst=dst,
        exporter=records.exporters(),
        received=records.of_header("received"),
        **{name: np.where(value <= LIMITS[name], value, ABSENT) for name, value in small.items()},
    )
    return flows, _Details(
        indices[records.set_index],
        read_counts(records, counters),
        np.full(len(records), counting_of(layout, counters)),
        stated_start(records),
        memory.options.rates(records),
    )
