import numpy as np
import pytest

from pipeline.jobs.replay import replay
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.addresses import ADDRESS, from_text
from schemas.flows import Flows
from tests.support.replays import Collector, reading_of, replay_flows
from tests.support.traffic import MINUTE, SMALL, T0, flow, messy

FLOWS = messy(disorder=0, minutes=14, records=3_000, gap=(0, 0))
LIMITS = {"max_hosts": 4_000, "max_edges": 4_000, "metric": "bytes"}


def with_scan(flows, sources):
    """Random IPv6 sources, each of which sends one large packet to one host."""
    random = np.random.default_rng(0)
    end = T0 + 6 * MINUTE + random.integers(0, 7 * MINUTE, sources)
    scan = Flows.from_columns(
        start=end,
        end=end,
        src=np.frombuffer(random.bytes(16 * sources), ADDRESS),
        dst=from_text(["192.0.2.1"]).repeat(sources),
        bytes=np.full(sources, 10**6),
    )
    both = Flows.concat([flows, scan])
    return both[np.argsort(both.end, kind="stable")]


def own_fits(streams):
    return [
        (p["window_end"], p["host"], p["sent_gamma"], p["sent_delta"])
        for p in streams["posteriors"]
    ]


@pytest.fixture(scope="module")
def established():
    return FLOWS[(FLOWS.src != from_text(["10.0.0.1"])[0]) | (FLOWS.end < T0)]


@pytest.mark.integration
def test_a_million_spoofed_sources_neither_fill_the_state_nor_evict_anyone(established):
    sink, state = Collector(), State()
    scanned = with_scan(established, 1_000_000)
    summary = replay([reading_of(scanned)], Settings(**SMALL | LIMITS), state, [sink]).as_json()
    assert own_fits(sink.streams) == own_fits(replay_flows(established, **LIMITS)[0])
    assert summary["dropped_hosts"] > 990_000 < summary["dropped_edges"]
    assert "raise --max-hosts" in " ".join(summary["advice"])
    assert state.size < 3_000_000  # the sources' addresses alone take 16 MB


def test_a_real_newcomer_gets_in_during_a_scan_whatever_the_slices(established):
    newcomer = Flows.from_records(flow(n, n + 9, "10.9.9.9") for n in range(540, 840, 10))
    scanned = with_scan(Flows.concat([established, newcomer]), 30_000)
    streams, summary = replay_flows(scanned, **LIMITS)
    assert "10.9.9.9" in {posterior["host"] for posterior in streams["posteriors"]}
    assert replay_flows(scanned, slice_records=7_000, **LIMITS) == (streams, summary)
