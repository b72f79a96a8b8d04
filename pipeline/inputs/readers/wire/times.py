"""When each record's flow began and ended, from whichever elements it has."""

from typing import NamedTuple

import numpy as np

from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.records import Ints, Records
from schemas.flows import ABSENT, MAX_TIME

_NTP_TO_UNIX = 2_208_988_800  # seconds from 1900 to 1970


class _Moment(NamedTuple):
    """The elements that can state one moment."""

    millis: Element
    micros: Element
    nanos: Element
    seconds: Element
    micros_ago: Element | None = None


_START, _END = (
    _Moment(*(Element[f"{edge}_{unit.upper()}"] for unit in _Moment._fields))
    for edge in ("START", "END")
)
_EVENT = _Moment(
    Element.EVENT_MILLIS, Element.EVENT_MICROS, Element.EVENT_NANOS, Element.EVENT_SECONDS
)


def flow_times(records: Records, boot: Ints) -> tuple[Ints, Ints]:
    """`boot` is when the exporter started, where its options have said so."""
    exported = records.of_header("exported")
    boot = np.where(records[Element.BOOT_MILLIS] > 0, records[Element.BOOT_MILLIS], boot)
    uptime = _first(records.of_header("uptime"), np.where(boot > 0, _wrap(exported - boot), ABSENT))

    def moment(elements: _Moment, since_boot: Element) -> Ints:
        stated = _stated(records, elements, exported)
        if since_boot not in records:
            return stated
        derived = exported - _signed(uptime - records[since_boot])
        return _first(stated, np.where(uptime == ABSENT, ABSENT, derived))

    start, end = moment(_START, Element.START_UPTIME), moment(_END, Element.END_UPTIME)
    duration = _duration(records)
    after_duration = np.where((start == ABSENT) | (duration == ABSENT), ABSENT, start + duration)
    end = _first(end, after_duration, _stated(records, _EVENT, exported), start, exported)
    start = _first(start, end - np.maximum(duration, 0))
    return np.minimum(start, end), end


def stated_start(records: Records) -> Ints:
    """The start as written, which is the same in every report of one flow."""
    return _first(*(records[element] for element in (*_START[:4], Element.START_UPTIME)))


def _stated(records: Records, moment: _Moment, exported: Ints) -> Ints:
    """Exporters write zero for a time that they do not know."""
    times = [np.full(len(records), ABSENT)]
    for element in moment:
        if element is None or element not in records:
            continue
        value = records[element]
        if element == moment.micros_ago:
            times.append(exported - value // 1000)
            continue
        if element == moment.seconds:
            value = 1000 * np.minimum(value, MAX_TIME)
        elif element != moment.millis:
            value = np.where(value == 0, 0, _from_ntp(records, element))
        times.append(np.where(value == 0, ABSENT, value))
    return _first(*times)


def _from_ntp(records: Records, element: Element) -> Ints:
    seconds, fraction = (part.astype(np.int64) for part in np.divmod(records.bits(element), 2**32))
    return 1000 * _wrap(seconds - _NTP_TO_UNIX) + ((1000 * fraction + 2**31) >> 32)


def _duration(records: Records) -> Ints:
    """Uptimes give it even where nothing says when the exporter started."""
    if Element.START_UPTIME in records and Element.END_UPTIME in records:
        return np.maximum(_signed(records[Element.END_UPTIME] - records[Element.START_UPTIME]), 0)
    return _first(records[Element.DURATION_MILLIS], records[Element.DURATION_MICROS] // 1000)


def _first(best: Ints, *others: Ints) -> Ints:
    for other in others:
        best = np.where(best == ABSENT, other, best)
    return best


def _wrap(values: Ints) -> Ints:
    return values & 0xFFFFFFFF


def _signed(difference: Ints) -> Ints:
    """Uptime wraps after 49.7 days, so two readings are taken to be the nearest they can be."""
    return _wrap(difference + 2**31) - 2**31
