"""What the report keeps must not grow with the input's length, nor with its hosts."""

import json
import pickle

import numpy as np
import pytest

from pipeline.embedded.driver import Driver
from pipeline.monitoring.summary import Summary
from pipeline.outputs.report.recorder import Recorder, Source
from pipeline.outputs.report.timeline import Timeline
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.addresses import from_text
from schemas.flows import Flows
from tests.support.replays import reading_of
from tests.support.traffic import DAY, MINUTE, SECOND, T0, flow

BIN = 10 * SECOND


class Job:
    """Host n sends about 1,000 + n bytes in each bin."""

    def __init__(self, hosts, *, is_live=False, state=None, **options):
        settings = Settings(window="2m", lateness="0s", metric="bytes", out="unused", **options)
        self._hosts = from_text(f"10.0.{n // 250}.{n % 250}" for n in range(hosts))
        summary, self._random, self.now = Summary(settings), np.random.default_rng(0), T0
        self._recorder = Recorder(settings, summary, Source("", is_live=is_live))
        self.state = State(state.everything() if state else ())
        if state:
            self._recorder.resume(state.notes("report"))
        self._driver = Driver(settings, [], summary, self.state, observer=self._recorder)

    def run(self, minutes, flooding=slice(0)):
        start = self.now + BIN * np.arange(6 * minutes).repeat(len(self._hosts))
        sent = self._random.poisson(
            1_000 + np.arange(len(self._hosts)), (6 * minutes, len(self._hosts))
        )
        sent[:, flooding] *= 100_000
        src = np.resize(self._hosts, len(start))
        dst = np.resize(from_text(["192.0.2.1"]), len(start))
        flows = Flows.from_columns(
            start=start, end=start + BIN, src=src, dst=dst, bytes=sent.ravel()
        )
        self._driver.read("input", reading_of(flows))
        self.now += minutes * MINUTE
        self._driver.step(self.now + 1)
        return self.shown()

    def shown(self):
        return json.loads(self._recorder.as_json())

    def bytes_kept(self):
        parts = vars(self._recorder)
        return len(pickle.dumps([parts[name] for name in ("_timeline", "_incidents", "_metrics")]))


def test_memory_does_not_grow_with_time():
    job, sizes = Job(40), []
    for _ in range(4):
        job.run(10)
        sizes.append(job.bytes_kept())
    assert sizes[-1] < 1.3 * sizes[0]


def test_the_timeline_coarsens_and_loses_nothing():
    timeline = Timeline(BIN, ["bytes"])
    for day in range(400):
        start = day * DAY // SECOND
        timeline.add(Flows.from_records([flow(start, start + 86_400, bytes=8_640_000)]))
    shown = timeline.as_json(None)
    assert 700 < len(shown["bytes"]) <= 1_500
    assert shown["bytes"] == pytest.approx([1_000] * len(shown["bytes"]))


def test_a_live_report_forgets_all_but_the_recent_past():
    job = Job(5, is_live=True, local="10.0.0.0/8")
    job.run(10)
    assert [alert["host"] for alert in job.run(2, flooding=slice(1))["alerts"]] == ["10.0.0.0"]
    data = job.run(40)
    assert "10.0.0.0" not in [alert["host"] for alert in data["alerts"]]
    assert data["timeline"]["start"] == job.now - 24 * MINUTE
    assert data["timeline"]["bytes"] == pytest.approx([5_010] * 24 * 6, rel=0.1)


def test_among_many_hosts_a_small_one_in_trouble_still_gets_its_chart():
    job = Job(6_000, local="10.0.0.0/8")
    job.run(4)
    data = job.run(2, flooding=slice(1))
    (alert,) = (alert for alert in data["alerts"] if alert["host"] == "10.0.0.0")
    assert alert["trace"]["amounts"][-2:] == pytest.approx([6 * 10**8] * 2, rel=0.2)

    shown = data["metrics"]["bytes"]
    assert "10.0.0.0" in shown["hosts"]["columns"]["host"][:100]
    assert (len(shown["hosts"]["columns"]["host"]), len(shown["hosts"]["details"])) == (2_000, 300)
    assert (len(shown["talks"]["columns"]["src"]), shown["talks"]["entries"]) == (3_000, 6_000)
    assert shown["talks"]["columns"]["src"][0] == "10.0.0.0"


def test_a_configured_prefix_is_traced_under_its_own_name():
    job = Job(8, local="10.0.0.0/8", prefix="10.0.0.0/16")
    job.run(10)
    alerts = job.run(3, flooding=slice(None))["alerts"]
    (alert,) = (alert for alert in alerts if alert["host"] == "10.0.0.0/16")
    assert alert["trace"]["amounts"][-1] == pytest.approx(
        8 * 6 * 10**8, rel=0.1
    )  # all but one host


def test_a_live_report_keeps_its_alerts_over_a_restart():
    job = Job(5, is_live=True, local="10.0.0.0/8")
    job.run(10)
    alerts = job.run(2, flooding=slice(1))["alerts"]
    assert alerts
    assert Job(5, is_live=True, state=job.state).shown()["alerts"] == alerts
