"""Datagrams in, flows out. The flows do not depend on how the datagrams are batched."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

import numpy as np

from pipeline.common.reading import Reading, Rejection
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.records import Records as FlowRecords
from pipeline.inputs.readers.wire.conversion import convert
from pipeline.inputs.readers.wire.datagram import Datagram, MalformedError
from pipeline.inputs.readers.wire.layouts import layout_of
from pipeline.inputs.readers.wire.memory import Memory
from pipeline.inputs.readers.wire.messages import BUILT_IN, Header, Set, split
from pipeline.inputs.readers.wire.options import facts_in
from pipeline.inputs.readers.wire.records import Records
from pipeline.inputs.readers.wire.templates import (
    FIRST_DATA_SET,
    Template,
    TemplateKey,
    parse_templates,
)
from schemas import addresses
from schemas.flows import Flows

MAX_REJECTIONS = 10_000
"""In one batch. Any more share a last rejection that counts them."""

_OUTAGE_MS = 60_000  # a silence this long, in which datagrams went missing

# By version and set number: whether the templates in the set are for options.
_TEMPLATE_SETS = {(9, 0): False, (9, 1): True, (10, 2): False, (10, 3): True}


class Decoder:
    def __init__(self, source: str, context: Context, memory: Memory | None = None) -> None:
        self._source, self._context = source, context
        self._exporters = {addresses.pack(str(exporter)) for exporter in context.settings.exporter}
        self.memory = memory or Memory()
        self._ready: list[tuple[Set, Template]] = []
        self._converted: list[FlowRecords] = []
        self._rejections: list[Rejection] = []
        self._unlisted = 0

    def decode(self, datagrams: Iterable[Datagram], *, last: bool = False) -> Reading:
        """After the `last` batch, no data waits for its template."""
        for datagram in datagrams:
            self._give_up_waiting(datagram.received)
            self._take(datagram)
        if last:
            self._give_up_waiting(None)
        self._convert()
        flows, positions = (
            [one.flows for one in self._converted],
            [one.rows for one in self._converted],
        )
        rejections = self._rejections
        if self._unlisted:
            cause = f"{self._unlisted:,} more datagrams and sets after it were rejected too"
            rejections.append(Rejection(rejections[-1].place, cause))
        self._converted, self._rejections, self._unlisted = [], [], 0
        return Reading(Flows.concat(flows), self._source, np.concatenate(positions), rejections)

    def _take(self, datagram: Datagram) -> None:
        sets: list[Set] = []
        try:
            for one in split(datagram):
                if self._exporters and one.header.exporter not in self._exporters:
                    self._context.pass_over("datagrams of other exporters")
                    break
                sets.append(one)
                if one.left_out:
                    self._context.pass_over("sampled packets that are not IP", one.left_out)
        except MalformedError as error:
            self._reject(datagram.position, datagram.sender, str(error), datagram.payload)
        for header, message in groupby(sets, attrgetter("header")):
            self._take_message(header, list(message), datagram)

    def _take_message(self, header: Header, sets: list[Set], datagram: Datagram) -> None:
        has_templates = any((header.version, one.number) in _TEMPLATE_SETS for one in sets)
        session = self.memory.sessions.find(header, has_templates=has_templates)
        if session.id:
            header = header._replace(session=session.id)
            sets = [one._replace(header=header) for one in sets]
        data: list[tuple[Set, Template | None]] = []
        announced: list[TemplateKey] = []
        try:
            for one in sets:
                if header.version in BUILT_IN:
                    data.append((one, BUILT_IN[header.version]))
                elif one.number >= FIRST_DATA_SET:
                    data.append((one, self._template_of(one)))
                elif (header.version, one.number) in _TEMPLATE_SETS:
                    self._learn_templates(one, announced)
        except MalformedError as error:
            self._reject(datagram.position, datagram.sender, str(error), datagram.payload)
        last_heard, records = session.heard, _count_records(data) if header.version != 9 else None
        has_gap = self.memory.sessions.count(session, header, records)
        if has_gap and header.received - last_heard > _OUTAGE_MS:
            self._convert()
            self.memory.options.prolong(header.exporter, last_heard, header.received)
        self._queue([(one, None) for one in self.memory.waiting.release(announced)] + data)

    def _template_of(self, one: Set) -> Template | None:
        of_port, of_session = one.header.owners
        use = self.memory.templates.use
        inherited = use((*of_session, one.number))  # using it keeps it for the next port
        return use((*of_port, one.number)) or inherited

    def _learn_templates(self, one: Set, announced: list[TemplateKey]) -> None:
        version = one.header.version
        is_options = _TEMPLATE_SETS[version, one.number]
        for number, template in parse_templates(one.body, version, is_options):
            for owner in one.header.owners:
                announced.append(key := (*owner, number))
                self.memory.templates.put(key, template)

    def _queue(self, sets: list[tuple[Set, Template | None]]) -> None:
        """Options go first, so that they apply to the flows that came with them."""
        with_flows = []
        for one, known in sets:
            template = known or self._template_of(one)
            if template is None:
                self.memory.waiting.add(one)
            elif template.is_options:
                self._learn_options(one, template)
            elif one.body:
                with_flows.append((one, template))
        self._ready += with_flows

    def _learn_options(self, one: Set, template: Template) -> None:
        if not (layout := layout_of(template)).places:
            return
        options, now = self.memory.options, one.header.received
        for subject, value in facts_in(Records(layout, [one])).items():
            if self._ready and options.is_news(subject, value, now):
                self._convert()  # what came earlier keeps the earlier rate
            options.learn(subject, value, now)

    def _convert(self) -> None:
        records = convert(self._ready, self.memory.options, self._context, self._reject_set)
        self._converted.append(self._context.finish(records))
        self._ready = []

    def _give_up_waiting(self, now: int | None) -> None:
        for one in self.memory.waiting.expire(now):
            if (session := self.memory.sessions.adopt(one.header)) is not None:
                one = one._replace(header=one.header._replace(session=session))
            if (template := self._template_of(one)) and layout_of(template).fits(one.body):
                self._queue([(one, template)])
            else:
                self._reject_set(one, f"template {one.number} did not come in time")

    def _reject_set(self, one: Set, cause: str) -> None:
        self._reject(one.header.position, one.header.exporter, cause, one.body)

    def _reject(self, position: int, exporter: bytes, cause: str, original: bytes) -> None:
        if len(self._rejections) >= MAX_REJECTIONS:
            self._unlisted += 1
            return
        cause = f"{cause} (from {addresses.unpack(exporter)})"
        self._rejections.append(Rejection(f"{self._source} {position}", cause, original))


def _count_records(sets: list[tuple[Set, Template | None]]) -> int | None:
    counts = [layout_of(template).count(one.body) for one, template in sets if template]
    return sum(counts) if len(counts) == len(sets) else None
