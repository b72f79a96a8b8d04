"""The rules for time, windows and edges, written the slow and obvious way."""

from collections import Counter, defaultdict
from fractions import Fraction
from math import floor

from schemas.tables import plain_records


def spread(record, metric, bin_length):
    """The record's count per bin, by the bin's start."""
    start, count = record["start"], record[metric]
    end = max(record["end"], start + 1)

    def before(time):
        elapsed = min(max(time, start), end) - start
        return floor(Fraction(count * elapsed, end - start) + Fraction(1, 2))

    bins = range(start - start % bin_length, end, bin_length)
    return {at: before(at + bin_length) - before(at) for at in bins}


class Oracle:
    """For one partition with no outliers. Times are in milliseconds."""

    def __init__(self, flows, metric, grid):
        self.grid, self.pieces, self.late, clock = grid, [], 0, 0
        for record in plain_records(flows.to_arrow()):
            clock = max(clock, record["end"])
            for at, count in spread(record, metric, grid.bin).items():
                own_hop = hop = at - at % grid.hop + grid.hop
                while clock > hop + grid.lateness:
                    hop += grid.hop
                self.late += count if hop > own_hop else 0
                if at >= hop - grid.window:
                    self.pieces.append((hop, at, record["src"], record["dst"], count))

    def series(self, window_end):
        """Sent and received, by host, over the bins that are no gap."""
        sent, received, bins = defaultdict(Counter), defaultdict(Counter), set()
        for hop, at, src, dst, count in self.pieces:
            if hop <= window_end and at >= window_end - self.grid.window:
                bins.add(at)
                sent[src][at] += count
                received[dst][at] += count
        return [
            {h: [side[h][at] for at in sorted(bins)] for h in sent} for side in (sent, received)
        ]

    def shares(self, window_end):
        """By (src, dst): totals halve in half a window, and are forgotten after an idle one."""
        window, by_edge = self.grid.window, defaultdict(Counter)
        for hop, _, src, dst, count in self.pieces:
            if hop <= window_end and count:
                by_edge[src, dst][hop] += count
        weights, totals = {}, Counter()
        for edge, counts in by_edge.items():
            weight, since = 0, window_end
            for hop in sorted(counts, reverse=True):
                if since - hop >= window:
                    break
                weight, since = weight + counts[hop] * 0.25 ** ((window_end - hop) / window), hop
            if weight:
                weights[edge] = weight
                totals[edge[0]] += weight
        return {edge: weight / totals[edge[0]] for edge, weight in weights.items()}
