"""What exporters say about themselves in options records: sampling rates, and when they started."""

import numpy as np

from pipeline.readers.wire.elements import Element
from pipeline.readers.wire.messages import Header, Set
from pipeline.readers.wire.recent import Recent
from pipeline.readers.wire.records import Floats, Ints, Records

MAX_FACTS = 65_536
_MAX_RATE = 2**32

Subject = tuple[bytes, int, int, int, int]
"""The exporter, version and domain, then an element and its value, such as sampler 3."""

_ANY_DOMAIN = -1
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


class Options:
    def __init__(self) -> None:
        self.facts: Recent[Subject, float] = Recent(MAX_FACTS)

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
            anywhere = header._replace(domain=_ANY_DOMAIN)
            rates.append(self._fact(header, scope, value) or self._fact(anywhere, scope, value))
        return np.array(rates, np.float64)[index]

    def _general_rate(self, one: Set) -> float:
        header = one.header
        return (
            header.rate
            or self._fact(header, Element.TEMPLATE, one.number)
            or self._fact(header, *_WHOLE_DOMAIN)
        )

    def _fact(self, header: Header, element: int, value: int) -> float:
        return self.facts.entries.get((*header.origin, element, value), 0)


def facts_in(records: Records) -> dict[Subject, float]:
    """From the options records of one set."""
    if not len(records) or not any(element in records for element in _TELLING):
        return {}
    exporter, version, _ = origin = records.sets[0].header.origin
    facts: dict[Subject, float] = {}
    if (boot := int(records[Element.BOOT_MILLIS][-1])) > 0:
        facts[*origin, *_BOOT] = boot
    scope = next((int(scope) for scope in _SCOPES if scope in records), 0)
    for value, rate in zip(records[scope].tolist(), _stated_rates(records).tolist(), strict=True):
        if not rate:
            continue
        if scope in _SAMPLERS:
            facts[*origin, scope, value] = facts[*origin, *_LATEST_SAMPLER] = rate
            if value:  # some routers describe their samplers in a domain that has no flows
                facts[exporter, version, _ANY_DOMAIN, scope, value] = rate
        else:
            facts[*origin, *((scope, value) if value > 0 else _WHOLE_DOMAIN)] = rate
    return facts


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
        if Element.PACKETS_TAKEN in records:  # alone, it is used for the whole interval
            candidates.append(records[Element.PACKETS_TAKEN].astype(np.float64))
        if Element.POPULATION in records and Element.SAMPLE_SIZE in records:
            candidates.append(records[Element.POPULATION] / records[Element.SAMPLE_SIZE])
        if Element.PROBABILITY in records:
            candidates.append(1 / records.floats(Element.PROBABILITY))
    rates = np.zeros(len(records))
    for candidate in candidates:
        rates = _or(rates, np.where((candidate >= 1) & (candidate <= _MAX_RATE), candidate, 0))
    return rates


def _or(rates: Floats, others: Floats) -> Floats:
    return np.where(rates > 0, rates, others)
