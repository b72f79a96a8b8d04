"""What exporters say about themselves in options records: sampling rates, and when they started."""

import logging
import math
from typing import NamedTuple

import numpy as np

from pipeline.inputs.readers.recent import Recent
from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.messages import Header, Set
from pipeline.inputs.readers.wire.records import Floats, Ints, Records
from schemas import addresses

log = logging.getLogger(__name__)

MAX_FACTS = 65_536
_MAX_RATE = 2**32

# A rate lasts for three of its announcements' intervals, as RFC 7011 (8.4) asks for templates.
_INTERVALS, _SHORTEST_LIFE_MS, _FIRST_LIFE_MS = 3, 15 * 60_000, 60 * 60_000
_BURST_MS = 10_000  # announcements this close are one

Subject = tuple[bytes, int, int, int, int, int]
"""The exporter, version, domain, and port or session; an element and its value, as sampler 3."""

_ANY_DOMAIN = -1, 0
_SAMPLERS = (Element.SAMPLER, Element.SELECTOR)
_SCOPES = (*_SAMPLERS, Element.TEMPLATE, Element.INTERFACE)
_WHOLE_DOMAIN, _LATEST_SAMPLER, _BOOT = (0, 0), (0, 1), (Element.BOOT_MILLIS, 0)

_TELLING = {
    Element.BOOT_MILLIS,
    Element.SAMPLING_INTERVAL,
    Element.SAMPLER_INTERVAL,
    Element.PACKETS_TAKEN,
    Element.MICROS_TAKEN,
    Element.POPULATION,
    Element.PROBABILITY,
}


class Fact(NamedTuple):
    value: float
    announced: int
    interval: int = 0  # the longest between two announcements, or 0 after the first

    @property
    def expiry(self) -> int:
        life = max(_INTERVALS * self.interval, _SHORTEST_LIFE_MS)
        return self.announced + (life if self.interval else _FIRST_LIFE_MS)


class Options:
    def __init__(self) -> None:
        self.facts: Recent[Subject, Fact] = Recent(MAX_FACTS)
        self._told_of: Recent[bytes, int] = Recent(MAX_FACTS)  # each exporter's last expiry

    def is_news(self, subject: Subject, value: float, now: int) -> bool:
        known = self.facts.entries.get(subject)
        return known is None or known.value != value or known.expiry < now

    def learn(self, subject: Subject, value: float, now: int) -> None:
        interval = 0
        if known := self.facts.use(subject):
            since = now - known.announced
            interval = max(known.interval, since if since > _BURST_MS else 0)
        self.facts.put(subject, Fact(value, now, interval))

    def prolong(self, exporter: bytes, since: int, now: int) -> None:
        """Nothing was received from the exporter in between, though it went on sending."""
        for subject, fact in self.facts.entries.items():
            if subject[0] == exporter and fact.announced <= since <= fact.expiry:
                self.facts.entries[subject] = fact._replace(announced=now)

    def boot_times(self, records: Records) -> Ints:
        times = [self._fact(one.header, *_BOOT) for one in records.sets]
        return np.array(times, np.int64)[records.set_index]

    def rates(self, records: Records) -> Floats:
        """The most specific one that is known for each record, and 1 if none is."""
        rates = _stated_rates(records)
        if self.facts.entries:
            for scope in (*_SAMPLERS, Element.INTERFACE):
                if scope in records:
                    rates = _or(rates, self._rates_by(scope, records))
        general = [self._general_rate(one) for one in records.sets]
        rates = _or(rates, np.array(general, np.float64)[records.set_index])
        latest = np.array([self._fact(one.header, *_LATEST_SAMPLER) for one in records.sets])
        names_sampler = (records[Element.SAMPLER] > 0) | (records[Element.SELECTOR] > 0)
        return np.maximum(_or(rates, np.where(names_sampler, 0, latest[records.set_index])), 1)

    def _rates_by(self, scope: Element, records: Records) -> Floats:
        values, index = np.unique(records[scope], return_inverse=True)
        pairs, index = np.unique(records.set_index * len(values) + index, return_inverse=True)
        rates = []
        for pair in pairs.tolist():
            set_index, value_index = divmod(pair, len(values))
            header, value = records.sets[set_index].header, int(values[value_index])
            # Some routers name a sampler by one element in flows, and by the other in options.
            names = (scope, *_SAMPLERS) if scope in _SAMPLERS else (scope,)
            rates.append(next(filter(None, (self._fact(header, n, value) for n in names)), 0))
        return np.array(rates, np.float64)[index]

    def _general_rate(self, one: Set) -> float:
        header = one.header
        return (
            header.rate
            or self._fact(header, Element.TEMPLATE, one.number)
            or self._fact(header, *_WHOLE_DOMAIN)
        )

    def _fact(self, header: Header, element: int, value: int) -> float:
        """0 if it is unknown, or a rate that has expired."""
        if not (facts := self.facts.entries):
            return 0
        for owner in (*header.owners, (header.exporter, header.version, *_ANY_DOMAIN)):
            if fact := facts.get((*owner, element, value)):
                if header.received <= (math.inf if (element, value) == _BOOT else fact.expiry):
                    return fact.value
                self._tell_of_expiry(header.exporter, fact)
        return 0

    def _tell_of_expiry(self, exporter: bytes, fact: Fact) -> None:
        if fact.value > 1 and self._told_of.use(exporter) != fact.announced:
            self._told_of.put(exporter, fact.announced)
            log.warning(
                "%s no longer announces its sampling rate of %g, so it is not applied: "
                "if it still samples, give --sampling-rate",
                *(addresses.unpack(exporter), fact.value),
            )


def facts_in(records: Records) -> dict[Subject, float]:
    """From the options records of one set."""
    if not len(records) or not any(element in records for element in _TELLING):
        return {}
    header = records.sets[0].header
    stated: dict[tuple[int, int], float] = {}
    if (boot := int(records[Element.BOOT_MILLIS][-1])) > 0:
        stated[_BOOT] = boot
    scope = next((int(scope) for scope in _SCOPES if scope in records), 0)
    rates = _stated_rates(records)
    if Element.SAMPLING_INTERVAL in records:  # an interval of 0 says that sampling is off
        rates = _or(rates, np.where(records[Element.SAMPLING_INTERVAL] == 0, 1.0, 0.0))
    for value, rate in zip(records[scope].tolist(), rates.tolist(), strict=True):
        if rate and scope in _SAMPLERS:
            stated[scope, value] = stated[_LATEST_SAMPLER] = rate
        elif rate:
            stated[(scope, value) if value > 0 else _WHOLE_DOMAIN] = rate
    facts = {(*owner, *about): fact for owner in header.owners for about, fact in stated.items()}
    # Some routers describe their samplers in a domain that has no flows.
    anywhere = (header.exporter, header.version, *_ANY_DOMAIN)
    return facts | {
        (*anywhere, element, value): rate
        for (element, value), rate in stated.items()
        if element in _SAMPLERS and value
    }


def _stated_rates(records: Records) -> Floats:
    """Zero where a record states none."""
    candidates: list[Floats] = [
        records[element].astype(np.float64)
        for element in (Element.SAMPLING_INTERVAL, Element.SAMPLER_INTERVAL)
        if element in records
    ]
    with np.errstate(all="ignore"):
        for taken, skipped in (
            (Element.PACKETS_TAKEN, Element.PACKETS_SKIPPED),
            (Element.MICROS_TAKEN, Element.MICROS_SKIPPED),
        ):
            if taken in records and skipped in records:
                candidates.append((records[taken] + records[skipped]) / records[taken])
        if Element.POPULATION in records and Element.SAMPLE_SIZE in records:
            candidates.append(records[Element.POPULATION] / records[Element.SAMPLE_SIZE])
        if Element.PROBABILITY in records:
            candidates.append(1 / records.floats(Element.PROBABILITY))
        if Element.PACKETS_TAKEN in records and Element.PACKETS_SKIPPED not in records:
            candidates.append(records[Element.PACKETS_TAKEN].astype(np.float64))  # the interval
    rates = np.zeros(len(records))
    for candidate in candidates:  # a record may state several, with 1 in those that do not apply
        is_better = (rates <= 1) & (candidate >= 1) & (candidate <= _MAX_RATE)
        rates = np.where(is_better, candidate, rates)
    return rates


def _or(rates: Floats, others: Floats) -> Floats:
    return np.where(rates > 0, rates, others)
