import numpy as np
import pytest

from pipeline.common.progress import no_progress
from pipeline.demo.network import Network
from pipeline.jobs.demo import run_demo
from pipeline.settings import Settings
from schemas.flows import Flows


@pytest.fixture(scope="module")
def demo():
    return run_demo(Settings(seed=2), no_progress)


def test_posteriors_come_close_to_the_truth_and_warm_starts_save_sweeps(demo):
    for metric in ("bytes", "packets"):
        errors = demo.closeness.of_posteriors(metric)
        assert errors.alpha < min(0.06, demo.closeness.of_own_fits(metric).alpha)
        assert errors.gamma < 0.17
        assert errors.delta < 0.15
    totals = demo.summary.as_json()
    assert totals["warm_sweeps"] < totals["cold_sweeps"]


def test_each_planted_incident_makes_one_alert(demo):
    alerts = list(demo.summary.incidents.values())
    assert [sum(map(incident.caught_by, alerts)) for incident in demo.planted] == [1] * 5
    assert len(alerts) <= 6
    assert "port scan" in {alert["pattern"] for alert in alerts}


def test_traffic_follows_the_true_laws_and_shares():
    network = Network(4, peers=2)
    flows = Flows.concat(list(network.traffic(4_000)))
    law = network.true_laws("bytes")
    for host, address in enumerate(network.addresses):
        own = flows[flows.src == address]
        sent = own.bytes.reshape(4_000, -1).sum(axis=1)
        t = np.array([0.3, 1.0]) / law.gamma[host]
        assert np.exp(1j * np.outer(t, sent)).mean(axis=1) == pytest.approx(
            law[host].cf(t), abs=0.05
        )
        shares = [own.bytes[own.dst == other].sum() / sent.sum() for other in network.addresses]
        assert shares == pytest.approx(network.true_shares().toarray()[:, host], abs=1e-4)


def test_the_generator_repeats_and_scales():
    first, again = (next(Network(100_000, peers=10).traffic(1)) for _ in range(2))
    assert len(first) == 1_000_000
    assert len(np.unique(first.src)) == 100_000
    assert np.array_equal(first.bytes, again.bytes)
