"""Finds one flow that is reported from two points: by two exporters, or on ingress and egress.

Copies differ a little in their counts and times, and may be cut into records differently. So a
record is a copy for as much of its time as another point has covered, between the same two ports.
"""

import logging
from dataclasses import replace

import numpy as np

from pipeline.inputs.readers.recent import Recent
from pipeline.inputs.readers.records import Copies, Records
from schemas.addresses import Addresses
from schemas.arrays import Floats, Ints

log = logging.getLogger(__name__)

_SKEW_MS = 2_000  # between two devices' clocks
_RECORDS_KEPT = 8  # for each pair of ports
_MIX = np.int64(-7046029254386353131)  # 2^64 over the golden ratio

# The watch looks at the first flows, and then only at those between a share of the ports.
_FIRST_FLOWS, _ONE_IN, _WATCHED = 2_000, 256, 20_000
_FAIR_SAMPLE, _SHARE_WORTH_TELLING = 200, 0.02


class Coverage:
    def __init__(self, limit: int) -> None:
        # For each pair of ports, the records that counted: their point, start, end and size.
        self.counted: Recent[int, list[list[int]]] = Recent(limit)

    def new_shares(self, records: Records) -> Floats:
        """For each record, the share of it that no other has reported: 0 for a whole copy."""
        flows = records.flows
        keys = _hash(flows.protocol, flows.src_port, flows.dst_port, *_words(flows.src, flows.dst))
        points = _hash(records.detail("point"), *_words(flows.exporter))
        reports = np.column_stack([points, flows.start, flows.end, flows.bytes + flows.packets])
        may_repeat = (records.detail("copies") == Copies.LOOKALIKE).tolist()
        shares = []
        for key, report, is_sample in zip(keys.tolist(), reports.tolist(), may_repeat, strict=True):
            counted = self.counted.use(key) or []
            shares.append(
                0.0 if report in counted and not is_sample else _new_share(report, counted)
            )
            if shares[-1]:
                self.counted.put(key, [*counted[1 - _RECORDS_KEPT :], report])
        return np.array(shares)


class CopyWatch:
    """Warns, once, if many flows are copies."""

    def __init__(self) -> None:
        self._coverage, self._has_told = Coverage(_WATCHED), False
        self._seen = self._copies = 0

    def look_at(self, records: Records) -> None:
        if self._has_told:
            return
        flows = records.flows
        src, dst = (np.ascontiguousarray(s).view(np.uint8)[15::16] for s in (flows.src, flows.dst))
        is_watched = (flows.src_port + flows.dst_port + src + dst) % _ONE_IN == 0
        is_watched[: max(_FIRST_FLOWS - self._seen, 0)] = True
        if len(some := records[np.flatnonzero(is_watched)[:_FIRST_FLOWS]]):
            # Equal instants from one point may well be separate packets.
            kinds = np.where(some.flows.start == some.flows.end, Copies.LOOKALIKE, Copies.POSSIBLE)
            shares = self._coverage.new_shares(
                replace(some, details=some.details | {"copies": kinds})
            )
            self._seen, self._copies = self._seen + len(some), self._copies + int(sum(shares < 1))
        if self._seen >= _FAIR_SAMPLE:
            self.tell()

    def tell(self) -> None:
        if not self._has_told and self._copies > _SHARE_WORTH_TELLING * self._seen:
            self._has_told = True
            log.warning(
                "about %.0f%% of the records repeat a flow, as from two exporters or on ingress "
                "and egress: give --deduplicate, or keep one device's view with --exporter",
                100 * self._copies / self._seen,
            )


def _new_share(report: list[int], counted: list[list[int]]) -> float:
    point, start, end, _ = report
    others = sorted(
        (first, last)
        for other, first, last, _ in counted
        if other != point and first - _SKEW_MS <= end and start <= last + _SKEW_MS
    )
    uncovered, reached = 0, start
    for first, last in others:
        uncovered, reached = uncovered + max(min(first, end) - reached, 0), max(reached, last)
    uncovered += max(end - reached, 0)
    if not others:
        return 1.0
    if uncovered <= _SKEW_MS:
        return 0.0
    return 1.0 if end - start - uncovered <= _SKEW_MS else uncovered / (end - start)


def _words(*columns: Addresses) -> list[Ints]:
    halves = (np.ascontiguousarray(column).view(np.int64).reshape(-1, 2) for column in columns)
    return [word for pair in halves for word in pair.T]


def _hash(*columns: Ints) -> Ints:
    total = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        total = (total ^ column) * _MIX
        total ^= (total >> 32) & 0xFFFFFFFF
    return total
