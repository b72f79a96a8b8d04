"""Data sets become flow records, a template at a time, and keep their order."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from pipeline.inputs.readers import records as shared
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.directions import behind_nat
from pipeline.inputs.readers.wire.counters import (
    Counters,
    counters_of,
    counting_of,
    read_counts,
    reports_events,
)
from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.layouts import Layout, layout_of
from pipeline.inputs.readers.wire.messages import SFLOW, Set
from pipeline.inputs.readers.wire.options import Options
from pipeline.inputs.readers.wire.records import Records
from pipeline.inputs.readers.wire.templates import Template
from pipeline.inputs.readers.wire.times import flow_times, stated_start
from schemas.flows import ABSENT, LIMITS, MAX_COUNT, MAX_TIME, Flows

_ADDRESS_PAIRS = ({Element.SRC_IPV4, Element.DST_IPV4}, {Element.SRC_IPV6, Element.DST_IPV6})
_VERSIONS = {SFLOW: "sFlow v5", 5: "NetFlow v5", 9: "NetFlow v9", 10: "IPFIX"}

Reject = Callable[[Set, str], None]


def convert(
    sets: Sequence[tuple[Set, Template]], options: Options, context: Context, reject: Reject
) -> shared.Records:
    """Their rows are the positions of their datagrams."""
    by_template = defaultdict(list)
    for index, (_, template) in enumerate(sets):
        by_template[template].append(index)
    parts = []
    for template, indices in by_template.items():
        layout, members = layout_of(template), [sets[index][0] for index in indices]
        if counters := _usable_counters(layout, members, context, reject):
            parts.append(
                _read(layout, counters, members, options, context, reject).at(np.array(indices))
            )
    return shared.Records.in_order(parts).at(
        np.array([one.header.position for one, _ in sets], int)
    )


def _usable_counters(
    layout: Layout, sets: list[Set], context: Context, reject: Reject
) -> Counters | None:
    counters = counters_of(layout)
    if counters and any(pair <= layout.places.keys() for pair in _ADDRESS_PAIRS):
        return counters
    if not counters and reports_events(layout):
        context.pass_over("events without counts", sum(layout.count(one.body) for one in sets))
        return None
    lack = "no source and destination addresses" if counters else "neither packets nor bytes"
    for one in sets:
        reject(one, f"the records of template {one.number} have {lack}")
    return None


def _read(
    layout: Layout,
    counters: Counters,
    sets: list[Set],
    options: Options,
    context: Context,
    reject: Reject,
) -> shared.Records:
    """Their rows are indices into `sets`."""
    records = Records(layout, sets)
    context.describe(_description(layout, counters, sets[0]))
    if layout.has_sampled_header:
        stated = sum(layout.count(one.body) for one in sets)
        context.pass_over("sampled packets that are not IP", stated - len(records))
    flows = _flows(records, options, context)
    counts, reverse = read_counts(records, counters)
    rates = np.asarray(context.settings.sampling_rate or options.rates(records))
    scaled = np.rint(counts.astype(np.float64) * rates[..., None])  # integers would wrap
    is_sane = (scaled <= MAX_COUNT).all(axis=1) & (flows.start >= 0) & (flows.end <= MAX_TIME)
    for index in np.unique(records.set_index[~is_sane]).tolist():
        reject(sets[index], "a record's count or time is out of range")

    place = records.of_header("domain") << 24 ^ records[Element.INTERFACE] << 2
    details = {"point": place ^ records[Element.DIRECTION] + 1}
    if (counting := counting_of(records, counters)).any():
        details |= {"counting": counting, "connection": stated_start(records)}
    if reverse:
        details["reverse"] = np.full(len(records), reverse)
    if (is_packet := (flows.start == flows.end) & ((rates > 1) | (counters.packets is None))).any():
        details["copies"] = np.where(is_packet, shared.Copies.LOOKALIKE, shared.Copies.POSSIBLE)
    found = shared.Records(flows, records.set_index, details)
    found = found.with_counts(np.clip(scaled, ABSENT, MAX_COUNT).astype(np.int64))
    return found if is_sane.all() else found[is_sane]


def _flows(records: Records, options: Options, context: Context) -> Flows:
    """Without their counts."""
    start, end = flow_times(records, options.boot_times(records))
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
    if Element.NAT_DST_IPV4 not in records:
        return flows
    nat_src, nat_dst = map(records.addresses, (Element.NAT_SRC_IPV4, Element.NAT_DST_IPV4))
    flows = behind_nat(
        flows, nat_dst, records[Element.NAT_DST_PORT], always=context.settings.post_nat
    )
    is_translated = (flows.dst != nat_dst) & (records[Element.NAT_DST_IPV4] > 0)
    if np.isin(flows.dst[is_translated], nat_src[nat_src != src]).any():
        context.warn(
            "replies go to the outer address of a NAT, which is private too: "
            "--post-nat gives them to the hosts behind it"
        )
    return flows


def _description(layout: Layout, counters: Counters, one: Set) -> str:
    def names(elements: Sequence[int | None]) -> str:
        return ", ".join(
            f"{Element(e).name.lower()} ({e & 0xFFFF})"
            for e in elements
            if e in layout.places and e > 0
        )

    others = [element for element in layout.places if element not in counters]
    template = f" template {one.number}" if one.number else ""
    kind = _VERSIONS[one.header.version] + template
    return f"{kind}: counts from {names(counters)}; also {names(others)}"
