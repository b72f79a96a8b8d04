"""Small seeded captures, with the mess that real ones have."""

import numpy as np

from pipeline.jobs.print_flows import to_csv
from schemas.addresses import from_text
from schemas.flows import Flows

T0 = 1_700_000_040_000  # on a whole minute
SECOND, MINUTE, HOUR, DAY = 1_000, 60_000, 3_600_000, 86_400_000

SMALL = {"bin": "10s", "window": "5m", "hop": "1m", "lateness": "30s"}
SMALL_FLAGS = [text for name, value in SMALL.items() for text in (f"--{name}", value)]

HOSTS = [f"10.0.0.{n}" for n in range(8)] + [f"2001:db8::{n}00" for n in range(1, 5)]


def flow(start, end, src="10.0.0.1", dst="10.0.0.2", packets=1, bytes=100):
    """Times are in seconds from T0."""
    times = {"start": T0 + round(start * SECOND), "end": T0 + round(end * SECOND)}
    return times | {"src": src, "dst": dst, "packets": packets, "bytes": bytes}


def messy(seed=0, minutes=25, records=6_000, *, disorder=45 * SECOND, gap=(10, 12)):
    """Two-way traffic with a gap, late records, and hosts that come and go."""
    random = np.random.default_rng(seed)
    end = T0 + random.integers(0, minutes * MINUTE, records)
    start = end - random.choice([0, 3 * SECOND, 25 * SECOND, 70 * SECOND], records)
    src = (len(HOSTS) * random.random(records) ** 2).astype(int)
    dst = (src + random.integers(1, 4, records)) % len(HOSTS)
    in_gap = (end > T0 + gap[0] * MINUTE) & (start < T0 + gap[1] * MINUTE)
    first_half = end < T0 + minutes * MINUTE // 2
    absent = np.where(first_half, src == 1, src == 2)
    packets = np.ceil(random.pareto(1.3, records) * 20)
    addresses = from_text(HOSTS)
    flows = Flows.from_columns(
        start=start,
        end=end,
        src=addresses[src],
        dst=addresses[dst],
        packets=packets,
        bytes=packets * random.integers(40, 1500, records),
    )
    order = np.argsort(end + random.random(records) * disorder)
    return flows[order[~(in_gap | absent)[order]]]


def write_csv(path, flows):
    path.write_bytes(to_csv(flows, header=True))
    return path
