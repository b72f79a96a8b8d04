"""Each kind of attack is one alert that names it, and a flood's comes within seconds."""

import re

import numpy as np
import pytest

from pipeline.demo.drill.attacks import ATTACKS
from pipeline.jobs.replay import replay_files
from pipeline.settings import Settings
from schemas.flows import Flows
from tests.support.incidents import OPTIONS, VICTIM, at, incidents, minute, run, traffic
from tests.support.replays import lcmflow, read_avro, replay_flows
from tests.support.traffic import SECOND, write_csv

pytestmark = pytest.mark.integration

LOCAL = {"local": "10.0.0.0/8", "metric": ["bytes", "packets"]}
FLOODS = ATTACKS[:2]

SENTENCES = {
    "amplification": r"received a flood of 100 Mbit/s for 2m from \d+ peers over udp/53",
    "SYN flood": r"received a SYN flood of 30\d packets/s for 2m from .* peers over tcp/443",
    "sweep": r"sent a sweep for 5m to 7\d\d peers over tcp/445 .*\. At 7\d\d peers in 1m",
    "port scan": r"sent a port scan for 2m to 198\.[\d.]+ \(100%\)\. At 1,920 ports on one peer",
    "password guessing": r"sent repeated connections for 10m to 198\.[\d.]+ \(100%\) over tcp/22",
    "exfiltration": r"sent a large transfer of 10 Mbit/s for 20m to 198\.[\d.]+ \(100%\)",
}


def planted(attack):
    return attack.flows(VICTIM, at(45), 1.0, seed=0)


@pytest.mark.parametrize("attack", ATTACKS, ids=lambda attack: attack.name)
def test_an_attack_is_one_alert_that_says_what_it_is(attack):
    (records,) = incidents(run(planted(attack), 72, **LOCAL)["alerts"])
    last = records[-1]
    assert (last["host"], last["pattern"], last["status"]) == (VICTIM, attack.pattern, "resolved")
    assert minute(last["start"]) == pytest.approx(45, abs=0.2)
    assert re.match(f"{VICTIM} {SENTENCES[attack.name]}", last["summary"]), last["summary"]
    assert re.search(r"is [\d,.]+ times (its usual|an ordinary) peak", last["summary"])


@pytest.mark.parametrize("attack", FLOODS, ids=lambda attack: attack.name)
def test_a_replay_that_ends_20_seconds_into_a_flood_has_written_its_alert(attack, tmp_path):
    flows = traffic(planted(attack), 46)
    capture = write_csv(tmp_path / "flows.csv", flows[flows.end <= at(45) + 20 * SECOND])
    replay_files([capture], Settings(local="10.0.0.0/8", out=tmp_path, state=tmp_path / "state"))
    (alert,) = read_avro(tmp_path / "alerts.avro")
    assert (alert["host"], alert["pattern"]) == (VICTIM, attack.pattern)


def test_early_alerts_depend_on_the_records_alone():
    flows = traffic(planted(FLOODS[1]), 47)
    whole, sliced = (
        replay_flows(flows, size, **OPTIONS | LOCAL | {"shards": shards})[0]["alerts"]
        for size, shards in ((250_000, 1), (9_000, 3))
    )
    assert minute(whole[0]["opened"]) < 45.4
    assert sliced == whole


def test_a_sweep_is_caught_without_ports():
    flows = traffic(planted(ATTACKS[2]), 52)
    names = ("start", "end", "src", "dst", "bytes", "packets")
    bare = Flows.from_columns(**{name: getattr(flows, name) for name in names})
    alerts = replay_flows(bare, **OPTIONS | LOCAL)[0]["alerts"]
    assert {(alert["host"], alert["direction"]) for alert in alerts} == {(VICTIM, "sent")}


def test_a_drill_prints_the_smallest_size_that_it_catches(tmp_path):
    flows = traffic(Flows.from_records([]), 240)
    capture = write_csv(tmp_path / "flows.csv", flows[np.arange(len(flows)) % 60 < 12])
    printed = lcmflow("drill", capture, "--local", "10.0.0.0/8", "--window", "10m").stdout
    assert printed.count("smallest caught") == len(ATTACKS)
    assert re.search(r"100 Mbit/s +3 of 3 +1\ds", printed)
    assert "False alarms: " in printed


def test_a_drill_refuses_a_capture_that_is_too_short(tmp_path):
    capture = write_csv(tmp_path / "flows.csv", traffic(Flows.from_records([]), 20))
    done = lcmflow("drill", capture, check=False)
    assert done.returncode
    assert "covers 20m, and a drill needs over" in done.stderr
