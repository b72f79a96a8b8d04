"""The report's data against the input, and against the public streams."""

import json
import re
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import levy_stable

from lcm_kernel import Stable
from pipeline.jobs.replay import replay, replay_files
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.durations import epoch_millis
from schemas.flows import Flows
from tests.support.replays import Collector, in_order, reading_of, replay_flows
from tests.support.traffic import MINUTE, SECOND, SMALL, T0, flow, messy, write_csv

BIN, LEVELS = 10 * SECOND, (1e-2, 1e-3, 1e-4)
FLOOD = [flow(t, t + 10, "10.9.9.9", "10.0.0.3", 10**5, 10**8) for t in range(1080, 1260, 10)]


def data_of(directory):
    page = (directory / "report.html").read_text()
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', page)[1])


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def replayed(flows, out, slice_records):
    sink, settings = Collector(), Settings(**SMALL, scores=True, edges=True, out=out)
    replay([reading_of(flows)], settings, State(), [sink], slice_records=slice_records)
    return SimpleNamespace(flows=flows, data=data_of(out), **sink.streams)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    flows = Flows.concat([messy(disorder=0), Flows.from_records(FLOOD)])
    return replayed(flows[np.argsort(flows.end)], tmp_path_factory.mktemp("report"), 1_000)


def assert_follows_scores(trace, job, host, metric, direction):
    scores = {
        epoch_millis(score["time"]): score
        for score in job.scores
        if (score["host"], score["metric"], score["direction"]) == (host, metric, direction)
    }
    times = trace["start"] + BIN * np.arange(len(trace["count"]))
    drawn = [(n, scores[time]) for n, time in enumerate(times) if time in scores]
    assert len(drawn) > 10
    assert [trace["count"][n] for n, _ in drawn] == pytest.approx([s["value"] for _, s in drawn])
    return [(trace["high"][n // 6], score["expected_high"]) for n, score in drawn]


def test_the_timeline_spreads_each_flow_over_its_duration(job):
    flows, timeline = job.flows, job.data["timeline"]
    edges = timeline["start"] + BIN * np.arange(len(timeline["bytes"]) + 1)[:, np.newaxis]
    done = np.clip((edges - flows.start) / np.maximum(flows.end - flows.start, 1), 0, 1)
    assert timeline["bytes"] == pytest.approx(np.diff(done @ flows.bytes), rel=1e-3)
    assert sum(timeline["packets"]) == pytest.approx(flows.total("packets"), rel=1e-4)


@pytest.mark.parametrize("metric", ["bytes", "packets"])
def test_observed_rare_bins_are_those_of_the_scores(job, metric):
    tails = np.array([s["tail_probability"] for s in job.scores if s["metric"] == metric])
    shown = job.data["metrics"][metric]["promises"]["scores"]
    assert shown["bins"] == len(tails)
    assert [(p, seen) for p, _, seen in shown["rows"]] == [(p, np.sum(tails <= p)) for p in LEVELS]


def test_the_posteriors_promise_is_that_of_the_next_hops_bins(job):
    sent = defaultdict(list)
    for score in job.scores:
        if (score["metric"], score["direction"]) == ("bytes", "sent"):
            sent[score["host"], epoch_millis(score["time"]) // MINUTE].append(score["value"])
    tails = np.concatenate(
        [
            Stable(*(law[name] for name in ("alpha", "beta", "gamma", "delta"))).sf(
                np.array(sent[law["host"], epoch_millis(law["window_end"]) // MINUTE], float)
            )
            for law in job.posteriors
            if law["metric"] == "bytes"
        ]
    )
    shown = job.data["metrics"]["bytes"]["promises"]["posteriors"]
    assert shown["bins"] == len(tails)
    assert [seen for _, _, seen in shown["rows"]] == [np.sum(tails <= p) for p in LEVELS] != [0] * 3


def test_an_alert_comes_with_its_signal_before_during_and_after(job):
    assert [a["id"] for a in job.data["alerts"]] == list({a["id"]: 0 for a in job.alerts})
    (alert,) = (alert for alert in job.data["alerts"] if alert["start"] == T0 + 1080 * SECOND)
    trace = alert["trace"]
    first = alert["start"] // MINUTE + 1 - trace["firstHop"]
    before, *during, after = trace["amounts"][first - 1 : first + 4]
    assert alert["signalMetric"] == "bytes"
    assert during == pytest.approx([6e8] * 3, rel=0.01)
    assert max(before, after) < trace["threshold"] < 6e8


def test_each_host_has_its_latest_law(job):
    latest = {law["host"]: law for law in job.posteriors if law["metric"] == "bytes"}
    rows = rows_of(job.data["metrics"]["bytes"]["hosts"]["columns"])
    assert sorted(row["host"] for row in rows) == sorted(latest)
    for row in rows:
        law = latest[row["host"]]
        assert row["window_end"] == epoch_millis(law["window_end"])
        for name in ("alpha", "beta", "gamma", "delta", "received_delta", "active_share"):
            assert row[name] == pytest.approx(law[name], rel=1e-3)


def test_a_hosts_tail_is_that_of_its_bins_and_of_its_law(job, monkeypatch):
    hosts = job.data["metrics"]["bytes"]["hosts"]
    row = hosts["columns"]["host"].index("10.0.0.0")
    law, detail = rows_of(hosts["columns"])[row], hosts["details"][row]
    trace, tail, counts = detail["trace"], detail["tail"], np.array(detail["trace"]["count"])
    assert (trace["start"], len(counts)) == (law["window_end"] - 30 * BIN, 30)
    drawn, published = zip(
        *assert_follows_scores(trace, job, "10.0.0.0", "bytes", "sent"), strict=True
    )
    assert drawn == pytest.approx(published, rel=1e-3)

    assert (tail["mean"], tail["deviation"]) == pytest.approx((counts.mean(), counts.std()))
    assert tail["data"]["bins"] == [np.sum(counts >= count) for count in tail["data"]["count"]]
    monkeypatch.setattr(levy_stable, "parameterization", "S0")
    at = [*tail["curves"]["count"][::13], law["rare"]]
    expected = levy_stable.sf(at, law["alpha"], law["beta"], law["delta"], law["gamma"])
    assert [*tail["curves"]["law"][::13], 0.01] == pytest.approx(expected, rel=0.01)


def test_conversations_are_the_last_windows_edges(job):
    talks = job.data["metrics"]["bytes"]["talks"]
    last = [
        e
        for e in job.edges
        if (e["metric"], epoch_millis(e["window_end"])) == ("bytes", talks["time"])
    ]
    assert talks["time"] == epoch_millis(job.edges[-1]["window_end"])
    shown = {(row["src"], row["dst"]): row["share"] for row in rows_of(talks["columns"])}
    assert shown == pytest.approx({(e["src"], e["dst"]): e["share"] for e in last}, rel=1e-3)


def test_a_steady_conversation_has_its_true_rate_from_the_first_window(tmp_path):
    steady = Flows.from_records([flow(t, t + 10, bytes=5_000) for t in range(0, 360, 10)])
    talks = replayed(steady, tmp_path, 1_000).data["metrics"]["bytes"]["talks"]
    assert talks["columns"]["count"] == [5_000]


def test_neither_slicing_nor_the_report_changes_anything(job, tmp_path):
    whole = replayed(job.flows, tmp_path, 250_000).data
    for part in ("alerts", "metrics", "budget"):
        assert whole[part] == job.data[part]
    streams, _ = replay_flows(job.flows, scores=True)
    assert (streams["alerts"], streams["scores"]) == (job.alerts, job.scores)
    assert in_order(streams["posteriors"]) == in_order(job.posteriors)


def test_carrying_on_moves_the_earlier_report_aside(tmp_path):
    flows, out = messy(minutes=9, records=600, disorder=0), tmp_path / "out"
    for name, part in (("first.csv", flows[:300]), ("second.csv", flows[300:])):
        capture = write_csv(tmp_path / name, part)
        replay_files([capture], Settings(**SMALL, out=out, state=tmp_path / "state"))
    assert [data_of(d)["title"] for d in (out / "earlier-1", out)] == ["first.csv", "second.csv"]
