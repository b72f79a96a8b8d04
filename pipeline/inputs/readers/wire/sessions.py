"""Tells exporters apart that share an address, and counts what each one's numbering skips.

RFC 7011 (section 8) gives each source port its own templates. But an exporter's port can change,
as when a NAT forgets it. A session is one exporter, on whichever ports it has used.
"""

from collections import Counter
from dataclasses import dataclass

from pipeline.inputs.readers.recent import Recent
from pipeline.inputs.readers.wire.messages import SFLOW, Header
from schemas import addresses

MAX_SOURCES, MAX_SESSIONS, _MAX_PORTS = 8_192, 32, 16  # in all, for each source, for each session
MAX_COUNTED_EXPORTERS = 1_000

_UNKNOWN_PORT = 0  # in what release 0.1 spooled
_RESTART_MS = 60_000  # after this silence, a new port is taken for the same exporter
_NEAR_DATAGRAMS, _RECORDS_PER_DATAGRAM = 32, 30
_LARGEST_GAP = 2**24  # anything further on is a new numbering

Source = tuple[bytes, int, int]
"""The address, version and domain."""


@dataclass(eq=False)
class Session:
    id: int  # 0 or below, so that it is no port's number
    ports: list[int]  # the latest last
    heard: int  # when its last datagram came, in milliseconds
    sequence: int
    expected: int | None = None  # the next sequence number, if it is known
    missing: int = 0  # falls again when a datagram was only late
    counted: int = 0


class Sessions:
    def __init__(self) -> None:
        self.sources: Recent[Source, list[Session]] = Recent(MAX_SOURCES)
        self._with_losses: dict[Session, Header] = {}

    def find(self, header: Header, *, has_templates: bool) -> Session:
        if (known := self.sources.use(header.source)) is None:
            self.sources.put(header.source, known := [])
        session = next((one for one in known if header.port in one.ports), None)
        if session and session.ports[-1] == header.port:
            return session
        if session and not _follows(header, session):  # the later ports were another exporter's
            del session.ports[session.ports.index(header.port) :]
            session.expected = None
        if not (session := session or _predecessor(known, header, has_templates)):
            number = min((one.id for one in known), default=1) - 1
            session = Session(number, [], header.received, header.sequence)
            known[:] = [*sorted(known, key=lambda one: one.heard)[1 - MAX_SESSIONS :], session]
        _move(session, header.port)
        return session

    def adopt(self, header: Header) -> int | None:
        """A last resort for data without templates: join a session that ended as this one began."""
        known = self.sources.use(header.source) or []
        ended = [one for one in known if one.id != header.session and one.heard <= header.received]
        if not ended:
            return None
        session = max(ended, key=lambda one: one.heard)
        for own in [one for one in known if one.id == header.session]:
            known.remove(own)
            session.sequence, session.expected = own.sequence, own.expected
            _move(session, header.port)
        return session.id

    def count(self, session: Session, header: Header, records: int | None) -> bool:
        """`records` is how many the message holds, if known. Says whether any went missing."""
        step = _distance(session.sequence, header.sequence)
        size = 1 if _counts_datagrams(header) else records
        if -_near(header) <= step < 0 and session.missing:
            session.missing = max(session.missing - (size or 0), 0)
            return False
        gap = 0
        if session.expected is not None and 0 < step < _LARGEST_GAP:
            gap = _distance(session.expected, header.sequence)
            session.missing = max(session.missing + gap, 0)
        if gap > 0 and len(self._with_losses) < MAX_SOURCES:  # nobody asks about a capture's
            self._with_losses[session] = header
        session.sequence, session.heard = header.sequence, header.received
        session.expected = None if size is None else header.sequence + size
        return gap > 0

    def add_losses_to(self, losses: Counter[tuple[str, str]]) -> None:
        """Those since the last call, by exporter and unit."""
        for session, header in self._with_losses.items():
            if (lost := session.missing - session.counted) > 0:
                unit = "datagrams" if _counts_datagrams(header) else "flows"
                key = addresses.unpack(header.exporter), unit
                has_room = key in losses or len(losses) < MAX_COUNTED_EXPORTERS
                losses[key if has_room else ("other", unit)] += lost
                session.counted = session.missing
        self._with_losses.clear()


def _predecessor(known: list[Session], header: Header, has_templates: bool) -> Session | None:
    # Every exporter begins with templates and low numbers, so those prove nothing.
    is_start = has_templates and header.sequence <= _near(header)
    if continued := [one for one in known if _follows(header, one) and not is_start]:
        return min(continued, key=lambda one: (header.sequence - one.sequence, -one.heard))
    last = max(known, key=lambda one: one.heard, default=None)
    if last and (last.ports[-1] == _UNKNOWN_PORT or header.received - last.heard >= _RESTART_MS):
        return last
    return None


def _move(session: Session, port: int) -> None:
    session.ports = [*(one for one in session.ports if one != port), port][-_MAX_PORTS:]


def _follows(header: Header, session: Session) -> bool:
    return 0 <= _distance(session.sequence, header.sequence) <= _near(header)


def _counts_datagrams(header: Header) -> bool:
    """NetFlow v5 and IPFIX number their records instead."""
    return header.version in (9, SFLOW)


def _near(header: Header) -> int:
    return _NEAR_DATAGRAMS * (1 if _counts_datagrams(header) else _RECORDS_PER_DATAGRAM)


def _distance(earlier: int, later: int) -> int:
    """Sequence numbers wrap at 32 bits."""
    return (later - earlier + 2**31) % 2**32 - 2**31
