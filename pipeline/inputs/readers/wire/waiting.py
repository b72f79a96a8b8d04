"""Data that came before its template."""

from collections import OrderedDict, deque
from collections.abc import Iterator
from itertools import count

from pipeline.inputs.readers.wire.messages import Set
from pipeline.inputs.readers.wire.templates import TemplateKey

PATIENCE_MINUTES = 10
MAX_BYTES = 1 << 24
_OVERHEAD_BYTES = 512  # of keeping a set, so that tiny ones are bounded too


class WaitingSets:
    def __init__(self) -> None:
        self._sets: OrderedDict[int, Set] = OrderedDict()
        self._tickets: dict[TemplateKey, deque[int]] = {}
        self._next_ticket, self._bytes = count(), 0

    def __iter__(self) -> Iterator[Set]:
        return iter(self._sets.values())

    def add(self, one: Set) -> None:
        ticket = next(self._next_ticket)
        self._sets[ticket] = one
        self._tickets.setdefault(one.template_key, deque()).append(ticket)
        self._bytes += len(one.body) + _OVERHEAD_BYTES

    def release(self, keys: list[TemplateKey]) -> list[Set]:
        """In the order in which they came."""
        tickets = sorted(ticket for key in keys for ticket in self._tickets.pop(key, ()))
        return [self._remove(ticket) for ticket in tickets]

    def expire(self, now: int | None) -> Iterator[Set]:
        """Those that have waited too long or have no room. Without a time, all."""
        while self._sets:
            oldest = next(iter(self))
            is_fresh = now is not None and now - oldest.header.received <= PATIENCE_MINUTES * 60_000
            if is_fresh and self._bytes <= MAX_BYTES:
                return
            tickets = self._tickets[oldest.template_key]
            if len(tickets) == 1:
                del self._tickets[oldest.template_key]
            yield self._remove(tickets.popleft())

    def _remove(self, ticket: int) -> Set:
        one = self._sets.pop(ticket)
        self._bytes -= len(one.body) + _OVERHEAD_BYTES
        return one
