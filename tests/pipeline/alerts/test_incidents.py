"""Attacks on a small generated network, through the real pipeline."""

from itertools import groupby

import numpy as np
import pytest

from pipeline.demo.network import START, Network
from pipeline.jobs.replay import replay_files
from pipeline.settings import Settings
from schemas.flows import Flows
from tests.support.replays import read_avro, replay_flows
from tests.support.traffic import MINUTE, write_csv
from tests.support.web import stand_in

OPTIONS = {"window": "10m", "metric": "bytes", "shards": 1, "edges": False, "lateness": "30s"}
NETWORK = Network(20, peers=3)
VICTIM = "10.0.0.2"


def attack(first, last, size=5e8, src="203.0.113.5", dst=VICTIM, **fields):
    """From one minute to another."""
    starts = range(START + int(first * MINUTE), START + int(last * MINUTE), 10_000)
    common = {"src": src, "dst": dst, "bytes": int(size), "packets": int(size) // 1000}
    return [common | fields | {"start": start, "end": start + 10_000} for start in starts]


def traffic(records, minutes=60):
    flows = Flows.concat([*NETWORK.traffic(minutes * 6), Flows.from_records(records)])
    return flows[np.argsort(flows.end, kind="stable")]


def run(records, minutes=60, **options):
    return replay_flows(traffic(records, minutes), **OPTIONS | options)[0]


def incidents(alerts):
    return [
        list(group)
        for _, group in groupby(sorted(alerts, key=lambda a: a["id"]), lambda a: a["id"])
    ]


def minute(time):
    return (time.timestamp() * 1000 - START) / MINUTE


FLOOD = attack(40, 48, protocol=17, src_port=53, dst_port=40_000)


@pytest.fixture(scope="module")
def flooded():
    return run(FLOOD, scores=True, metric=["bytes", "packets"])


def test_a_flood_is_one_alert_that_fires_is_updated_and_resolves(flooded):
    (records,) = incidents(flooded["alerts"])
    first, last = records[0], records[-1]
    assert [record["status"] for record in records] == ["firing"] * (len(records) - 1) + [
        "resolved"
    ]
    assert len(records) >= 3
    assert (first["host"], first["metric"], first["direction"]) == (VICTIM, "bytes", "received")
    assert (minute(first["start"]), minute(last["end"]), minute(last["updated"])) == (40, 48, 53)
    assert minute(first["updated"]) <= 43
    assert last["expected_low"] < last["expected_high"] < 5e7 < 5e8 < last["value"]
    assert (last["peers"][0]["name"], last["services"][0]["name"]) == ("203.0.113.5", "udp/53")
    assert last["summary"].startswith(f"{VICTIM} received 4")
    assert "Mbit/s for 8m from 203.0.113.5 (" in last["summary"]


def test_an_attack_does_not_become_the_baseline_within_minutes(flooded):
    during = [
        score["tail_probability"]
        for score in flooded["scores"]
        if (score["host"], score["direction"]) == (VICTIM, "received")
        and 40 <= minute(score["time"]) < 48
    ]
    assert len(during) == 2 * 48
    assert np.median(during) < 1e-3
    assert max(during) < 5e-3


def test_scores_use_nothing_from_later_and_keep_their_promise(flooded):
    calm = run([], scores=True)["scores"]
    early = [s for s in flooded["scores"] if s["metric"] == "bytes" and minute(s["time"]) < 40]
    assert early == calm[: len(early)]
    tails = np.array([score["tail_probability"] for score in calm])
    assert len(tails) == 20 * 2 * 50 * 6
    assert np.mean(tails <= 0.01) == pytest.approx(0.01, rel=0.5)


def test_a_lasting_change_is_learned_in_the_end():
    streams = run(attack(30, 100), minutes=100, scores=True)
    (records,) = incidents(streams["alerts"])
    assert records[-1]["status"] == "resolved"
    assert 40 < minute(records[-1]["updated"]) < 90
    own = [s for s in streams["scores"] if (s["host"], s["direction"]) == (VICTIM, "received")]
    assert np.median([score["tail_probability"] for score in own[-30:]]) > 0.01


def test_a_pulsing_attack_does_not_flap():
    pulses = [record for start in range(30, 55, 4) for record in attack(start, start + 2)]
    assert len(incidents(run(pulses)["alerts"])) == 1


def test_one_huge_bin_from_an_idle_host_is_a_burst():
    streams = run(
        attack(0, 0.1, 100, "10.9.0.1") + attack(40, 40.1, 1e9, "10.9.0.1", "198.51.100.1"),
        scores=True,
        local="10.0.0.0/8",
    )
    (score,) = [score for score in streams["scores"] if score["host"] == "10.9.0.1"]
    assert score["tail_probability"] < 1e-8
    assert {score["host"][:3] for score in streams["scores"]} == {"10."}
    (records,) = incidents(streams["alerts"])
    assert (records[0]["host"], records[0]["kind"], minute(records[0]["updated"])) == (
        "10.9.0.1",
        "burst",
        41,
    )


def test_a_flood_on_a_whole_subnet_from_many_strangers_is_about_the_subnet():
    records = [r for n in range(1, 200) for r in attack(40, 46, 2e7, f"198.{n}.0.1", f"10.0.0.{n}")]
    (records,) = incidents(run(records)["alerts"])
    assert (records[0]["host"], records[0]["direction"]) == ("10.0.0.0/24", "received")


def test_a_configured_prefix_joins_hosts_of_many_subnets():
    thin = [
        r
        for n in range(1, 40)
        for r in attack(0, 60, 1e4, dst=f"172.16.{n}.1") + attack(40, 48, 4e4, dst=f"172.16.{n}.1")
    ]
    alerts = run(thin, prefix="172.16.0.0/16", local="172.16.0.0/16")["alerts"]
    assert {alert["host"] for alert in alerts} == {"172.16.0.0/16"}


@pytest.mark.parametrize(
    "options",
    [{"exclude": [VICTIM, "203.0.113.0/24"]}, {"min_rate": "1Gbit/s"}, {"local": "2001:db8::/32"}],
)
def test_options_that_silence_the_flood(options):
    assert not run(FLOOD, **options)["alerts"]


def test_a_larger_budget_buys_more_alerts():
    assert (
        len(incidents(run([], false_alarms="20/hour")["alerts"]))
        > 2
        >= len(incidents(run([])["alerts"]))
    )


def test_an_alert_keeps_its_id_across_a_restart_and_reaches_a_webhook(tmp_path, flooded):
    flows, received = traffic(FLOOD), []
    cut = int(np.searchsorted(flows.end, START + 46 * MINUTE))

    def webhook(path, headers, body):
        received.append(body)
        return 200, {}

    with stand_in(webhook) as url:
        options = OPTIONS | {
            "metric": [],
            "state": tmp_path / "state",
            "webhook": url,
            "page_on_replay": True,
        }
        for name, part in (("a", flows[:cut]), ("b", flows[cut:])):
            settings = Settings(**options, out=tmp_path / name, flush=name == "b")
            replay_files([write_csv(tmp_path / f"{name}.csv", part)], settings)
    first, second = (read_avro(tmp_path / name / "alerts.avro") for name in "ab")
    assert first
    assert first + second == flooded["alerts"]
    assert (received[0]["status"], received[-1]["status"]) == ("firing", "resolved")
    assert {body["id"] for body in received} == {first[0]["id"]}
