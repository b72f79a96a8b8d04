"""Gives traffic to the hosts that sent and received it: replies, and hosts behind a NAT."""

from dataclasses import replace
from ipaddress import ip_network

import numpy as np
from numpy.typing import NDArray

from pipeline.inputs.readers.recent import Recent
from pipeline.inputs.readers.records import Records, Reverse
from schemas.addresses import Addresses
from schemas.arrays import Ints
from schemas.flows import ABSENT, TCP, Flows
from schemas.prefixes import within

MAX_EXPORTERS = 4_096

_PRIVATE = [ip_network(text) for text in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16")]
_CARRIER_NAT = [ip_network("100.64.0.0/10")]


def with_replies(records: Records) -> Records:
    """Each record's flow, followed by what came back if anything did."""
    if not records.details.keys() & {"rev_bytes", "rev_packets"}:
        return records
    rev_bytes, rev_packets = records.detail("rev_bytes"), records.detail("rev_packets")
    if not len(answered := np.flatnonzero((rev_packets > 0) | (rev_bytes > 0))):
        return records
    flows = records.flows
    replies = replace(
        flows,
        src=flows.dst,
        dst=flows.src,
        src_port=flows.dst_port,
        dst_port=flows.src_port,
        packets=rev_packets,
        bytes=rev_bytes,
    )
    is_only_reply = (records.detail("reverse") != Reverse.REPLY) & (flows.bytes <= 0)
    is_only_reply &= (flows.packets <= 0) & ((rev_packets > 0) | (rev_bytes > 0))
    rows = np.append(np.arange(len(flows)), answered)
    order = np.argsort(rows, kind="stable")
    order = order[np.append(~is_only_reply, np.ones(len(answered), bool))[order]]
    details = {name: column[rows[order]] for name, column in records.details.items()}
    both = Flows.concat([flows, replies[answered]])
    return Records(both[order], records.rows[rows[order]], details)


class PostCounts:
    """Learns for each exporter whether its elements 23 and 24 count replies.

    Counts that differ from the record's own say yes. Equal counts of TCP say no, since its two
    directions are hardly ever equal. A datagram's records are judged together.
    """

    def __init__(self) -> None:
        self.votes: Recent[str, int] = Recent(MAX_EXPORTERS)

    def settle(self, records: Records) -> Records:
        """Leaves only replies in the reverse counts."""
        if not (is_post := records.detail("reverse") != Reverse.REPLY).any():
            return records
        counts = records.counts()
        own, post = counts[:, :2], counts[:, 2:]
        has_own, has_post = (own > 0).any(axis=1), (post > 0).any(axis=1) & is_post
        is_equal = ((own == post) | (post == ABSENT)).all(axis=1)
        votes = np.where(is_equal, -1 * (records.flows.protocol == TCP), 1) * (has_own & has_post)
        score = self._running(records, votes, has_post)
        is_egress = records.detail("reverse") == Reverse.POST_WITH_DIRECTION
        is_reply = np.where(is_equal | (is_egress & ~has_own), score > 0, score >= 0)
        is_repeat = is_post & ~(has_post & is_reply)
        own[has_post & is_repeat & ~has_own] = post[has_post & is_repeat & ~has_own]
        post[is_repeat] = ABSENT
        return records.with_counts(counts)

    def _running(self, records: Records, votes: Ints, wanted: NDArray[np.bool_]) -> Ints:
        score, exporters = np.zeros(len(votes), np.int64), records.flows.exporter
        for exporter in np.unique(exporters[wanted]).tolist():
            rows = np.flatnonzero(wanted & (exporters == exporter))
            totals = (self.votes.use(exporter.hex()) or 0) + votes[rows].cumsum()
            places = np.maximum.accumulate(records.rows[rows])
            score[rows] = totals[np.searchsorted(places, places, "right") - 1]
            self.votes.put(exporter.hex(), int(totals[-1]))
        return score


def behind_nat(flows: Flows, nat_dst: Addresses, nat_port: Ints, *, always: bool) -> Flows:
    """Each flow to the host that a NAT passed it on to, where that is further inside.

    Some firewalls name the inner host in the destination already, and the outer one here.
    """
    is_inner = (nat_dst != b"") & (nat_dst != b"\0" * 10 + b"\xff\xff") & (nat_dst != flows.dst)
    if not always and is_inner.any():
        is_inner &= _depth(nat_dst) > _depth(flows.dst)
    if not is_inner.any():
        return flows
    port = np.where(is_inner & (nat_port > 0) & (nat_port < 2**16), nat_port, flows.dst_port)
    return replace(flows, dst=np.where(is_inner, nat_dst, flows.dst), dst_port=port)


def _depth(addresses: Addresses) -> Ints:
    return 2 * within(addresses, _PRIVATE) + within(addresses, _CARRIER_NAT).astype(np.int64)
