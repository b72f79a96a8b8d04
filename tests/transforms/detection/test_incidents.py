"""Attacks on a small generated network, through the real pipeline."""

import numpy as np
import pytest

from pipeline.demo.network import START
from pipeline.jobs.replay import replay_files
from pipeline.settings import Settings
from tests.support.incidents import OPTIONS, VICTIM, attack, incidents, minute, run, traffic
from tests.support.replays import read_avro
from tests.support.traffic import MINUTE, write_csv
from tests.support.web import stand_in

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
    assert minute(first["opened"]) < 40.5
    assert last["expected_low"] < last["expected_high"] < 5e7 < 5e8 <= last["value"]
    assert (last["peers"][0]["name"], last["services"][0]["name"]) == ("203.0.113.5", "udp/53")
    assert (last["pattern"], last["severity"]) == ("flood", "critical")
    assert last["summary"].startswith(
        f"{VICTIM} received a flood of 400 Mbit/s for 8m from 203.0.113.5 (100%) over udp/53"
    )
    assert last["tail_probability"] < 1e-4


def test_scores_use_nothing_from_later_and_keep_their_promise(flooded):
    calm = run([], scores=True)["scores"]
    early = [s for s in flooded["scores"] if s["metric"] == "bytes" and minute(s["time"]) < 40]
    assert early == calm[: len(early)]
    tails = np.array([score["tail_probability"] for score in calm])
    assert len(tails) == 20 * 2 * 50 * 6
    assert np.mean(tails <= 0.01) == pytest.approx(0.01, rel=0.5)


def test_a_lasting_change_is_learned_in_the_end():
    (records,) = incidents(run(attack(30, 130), minutes=130)["alerts"])
    assert records[-1]["status"] == "resolved"
    assert 90 < minute(records[-1]["updated"]) < 125


def test_the_tenth_flood_alerts_like_the_first():
    starts = range(40, 240, 20)
    floods = [record for start in starts for record in attack(start, start + 2, 1e8, src_port=53)]
    found = [i[0] for i in incidents(run(floods, minutes=240)["alerts"]) if i[0]["host"] == VICTIM]
    assert sorted(minute(alert["start"]) for alert in found) == list(starts)
    assert all(minute(alert["opened"]) - minute(alert["start"]) < 0.5 for alert in found)


def test_a_pulsing_attack_does_not_flap():
    pulses = [record for start in range(30, 55, 4) for record in attack(start, start + 2)]
    assert len(incidents(run(pulses)["alerts"])) == 1


def test_one_huge_bin_from_an_idle_host_is_a_burst():
    streams = run(
        attack(0, 0.1, 100, "10.9.0.1") + attack(40, 40.1, 1e9, "10.9.0.1", "198.51.100.1"),
        scores=True,
        local="10.0.0.0/8",
    )
    (score,) = [s for s in streams["scores"] if s["host"] == "10.9.0.1" and s["value"]]
    assert score["tail_probability"] < 1e-3
    assert {score["host"][:3] for score in streams["scores"]} == {"10."}
    (records,) = incidents(streams["alerts"])
    assert (records[-1]["host"], records[-1]["kind"]) == ("10.9.0.1", "burst")


def test_a_flood_on_a_whole_subnet_from_many_strangers_is_about_the_subnet():
    records = [r for n in range(1, 200) for r in attack(40, 46, 2e7, f"198.{n}.0.1", f"10.0.0.{n}")]
    (records,) = incidents(run(records)["alerts"])
    assert (records[0]["host"], records[0]["direction"]) == ("10.0.0.0/24", "received")


def test_a_configured_prefix_joins_hosts_of_many_subnets():
    thin = [
        r
        for n in range(1, 40)
        for r in attack(0, 60, 1e4, dst=f"172.16.{n}.1") + attack(40, 48, 4e6, dst=f"172.16.{n}.1")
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
    few, many = (incidents(run([], 180, false_alarms=n)["alerts"]) for n in ("5/day", "20/hour"))
    assert len(few) <= 2 < len(many)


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
