"""A batch of flows as who talked to whom over what, hop by hop, and as each exporter's records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from schemas.addresses import factorize, shard_of
from schemas.arrays import Ints
from schemas.networks import Network
from schemas.prefixes import within
from schemas.state.chunks import Conversations, ExporterRecords
from transforms.columns import Groups, join, used_hosts
from transforms.grid import Grid
from transforms.windowing.services import lower_end, service_of
from transforms.windowing.spreading import Arrivals, Pieces, Spans

REACH = 20
"""In hops: how far back late traffic is still added to the hops that it covered."""


def conversations_by_shard(
    arrivals: Arrivals, grid: Grid, shards: int, watched: Sequence[Network]
) -> Iterator[Conversations]:
    """A flow is a conversation of each of its hosts that is `watched`, or of both if none is."""
    flows = arrivals.flows
    hosts, index = factorize(np.concatenate([flows.src, flows.dst]))
    shard = np.where(within(hosts, watched) | (not watched), shard_of(hosts, shards), -1)
    src, dst = np.split(index, 2)
    rows = np.flatnonzero((shard[src] >= 0) | (shard[dst] >= 0))
    conversations = Groups(src[rows], dst[rows], service_of(flows)[rows], lower_end(flows)[rows])
    (check, hop, conversation), amounts = _by_hop(arrivals, grid, rows, conversations.index())
    src, dst, service, server = (key[conversation] for key in conversations.keys)
    for number in range(shards):
        sent, received = (np.flatnonzero(shard[end] == number) for end in (src, dst))
        both = join([sent, received])
        ends = join([src[sent], dst[received]]), join([dst[sent], src[received]])
        own, (host, peer) = used_hosts(hosts, *ends)
        direction = np.arange(len(both)) >= len(sent)
        keys = (check[both], hop[both], 2 * host + direction, peer, service[both])
        serves = (server[both] == direction).astype(np.int64)
        yield Conversations(own, *keys, serves, *(column[both] for column in amounts))


def exporter_records(arrivals: Arrivals, grid: Grid) -> ExporterRecords:
    """By the hop in which each record ends, or else by the first that was still open."""
    flows = arrivals.flows
    exporters, index = factorize(flows.exporter)
    own_hop = grid.hop_of(flows.last_covered // grid.bin)
    cells = Groups(np.maximum(own_hop, grid.open_hop(arrivals.clock)), index)
    hop, exporter = cells.keys
    return ExporterRecords(hop, exporters[exporter], cells.sum(np.ones_like(index)))


def _by_hop(
    arrivals: Arrivals, grid: Grid, rows: Ints, conversation: Ints
) -> tuple[list[Ints], list[Ints]]:
    """The keys check, hop and conversation; and bytes, packets, flows, first start and last end."""
    flows, coarse = arrivals.flows, replace(grid, bin=grid.hop, window=REACH * grid.hop)
    pieces = Pieces(Spans.of(arrivals, coarse).take(rows), coarse)
    flow, hop = rows[pieces.flow], pieces.bin + 1
    cells = Groups(grid.open_check(arrivals.clock)[flow], hop, conversation[pieces.flow])
    counts = [pieces.split(np.maximum(total[rows], 0)) for total in (flows.bytes, flows.packets)]
    # A record counts as a flow in the hop in which it ends.
    counts.append((flows.last_covered[flow] < hop * grid.hop).astype(np.int64))
    times = [cells.least(flows.start[flow]), -cells.least(-flows.end[flow])]
    return cells.keys, [*map(cells.sum, counts), *times]
