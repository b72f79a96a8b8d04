"""What a detector of excess in closed hops would miss, and what it would alert on every night."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from pipeline.demo.drill.attacks import ATTACKS
from pipeline.demo.network import Network
from schemas.addresses import from_text
from tests.support.incidents import (
    OPTIONS,
    VICTIM,
    at,
    attack,
    in_order_of_end,
    incidents,
    minute,
    run,
    traffic,
)
from tests.support.replays import replay_flows

CALM = traffic([])
DAY = 24 * 60


def alerts_of(flows, **options):
    return replay_flows(flows, **OPTIONS | {"local": "10.0.0.0/8"} | options)[0]["alerts"]


def test_a_scan_on_a_nearly_silent_network_is_scored_and_alerts():
    pings = [r for n in range(0, 70, 4) for r in attack(n, n + 0.1, 200, VICTIM, "10.0.0.1")]
    flows = in_order_of_end(pings, ATTACKS[3].flows(VICTIM, at(50), 1.0, seed=0))
    streams, _ = replay_flows(flows, **OPTIONS, local="10.0.0.0/8", scores=True)
    ((first, *_),) = incidents(streams["alerts"])
    assert (first["host"], first["pattern"]) == (VICTIM, "port scan")
    scores = [s for s in streams["scores"] if s["host"] == VICTIM and minute(s["time"]) == 50]
    assert min(score["tail_probability"] for score in scores) < 0.02


def test_an_hours_transfer_that_is_logged_at_its_end_alerts_with_its_true_start():
    transfer = {"start": at(50), "end": at(110), "src": VICTIM, "dst": "198.51.100.7"}
    alerts = run([transfer | {"bytes": 10**10, "packets": 10**7}], 120, local="10.0.0.0/8")[
        "alerts"
    ]
    ((*_, last),) = incidents(alerts)
    assert (last["host"], last["pattern"]) == (VICTIM, "large transfer")
    assert (minute(last["start"]), minute(last["end"])) == (50, 110)
    assert "22.2 Mbit/s for 1h" in last["summary"]


@pytest.mark.parametrize("left", [0, 0.01])
def test_a_host_that_must_be_on_alerts_when_it_falls_silent_or_far_below_its_law(left):
    is_down = (CALM.src == from_text([VICTIM])[0]) & (CALM.start >= at(30)) & (CALM.end <= at(40))
    flows = replace(CALM, bytes=np.where(is_down, CALM.bytes * left, CALM.bytes).astype(np.int64))
    flows = flows[flows.bytes > 0]
    ((first, *_, last),) = incidents(alerts_of(flows, always_on=VICTIM))
    assert (first["host"], first["direction"], first["pattern"]) == (VICTIM, "sent", "silence")
    assert minute(first["opened"]) < 34
    assert (minute(last["start"]), minute(last["end"]), last["status"]) == (30, 40, "resolved")
    assert last["severity"] == ("warning" if left else "critical")
    assert not alerts_of(flows)


def test_hosts_that_stay_on_raise_no_alert():
    assert not alerts_of(CALM, always_on="10.0.0.0/24")


def test_an_exporter_that_stops_while_another_goes_on_alerts():
    is_second = np.arange(len(CALM)) % 2 == 1
    flows = replace(CALM, exporter=from_text(["192.0.2.1", "192.0.2.2"])[is_second * 1])
    is_lost = (flows.start >= at(30)) & (flows.end <= at(40))
    ((first, *_, last),) = incidents(alerts_of(flows[~(is_lost & is_second)]))
    assert (first["host"], first["pattern"], last["status"]) == ("192.0.2.2", "silence", "resolved")
    assert "sent no records for" in first["summary"]
    assert not alerts_of(flows[~is_lost])  # a gap in all input is the collector's


def test_a_nightly_backup_stops_alerting_and_the_same_transfer_at_noon_still_does():
    network = Network(6, peers=2, bin=timedelta(minutes=10))
    starts = [day * DAY + 120 for day in range(2, 7)] + [6 * DAY + 720]
    backup = {"src": VICTIM, "dst": "198.51.100.7", "bytes": 10**11, "packets": 10**8}
    backups = [
        backup | {"start": at(start + n), "end": at(start + n + 10)}
        for start in starts
        for n in range(0, 60, 10)
    ]
    flows = in_order_of_end(*network.traffic(7 * 144), backups)
    alerts = alerts_of(flows, bin="10m", hop="30m", window="6h", lateness="10m")
    alerted = {minute(a["start"]) for a in alerts if a["host"] == VICTIM and a["value"] > 10**10}
    assert alerted == {starts[0], starts[1], starts[-1]}
