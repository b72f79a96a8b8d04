"""The driver and the graph together, against the rules written out by brute force."""

from itertools import groupby

import numpy as np
import pytest

from lcm_kernel.fitting.quantile_fit import fit_quantiles, sample_quantiles
from pipeline.demo.network import Network
from schemas.flows import Flows
from schemas.settings import ModelSettings
from tests.support.oracle import Oracle
from tests.support.replays import assert_valid_laws, replay_flows
from tests.support.traffic import DAY, HOUR, MINUTE, SMALL, T0, flow, messy
from transforms.grid import Grid

FLOWS = messy()


def millis(time):
    return round(time.timestamp() * 1000)


def by_window(records, metric):
    chosen = [record for record in records if record["metric"] == metric]
    return {end: list(group) for end, group in groupby(chosen, lambda r: millis(r["window_end"]))}


def steady(first, last, **fields):
    return [flow(second, second + 10, **fields) for second in range(first, last, 10)]


@pytest.fixture(scope="module")
def whole():
    return replay_flows(FLOWS, scores=True)


@pytest.mark.parametrize(
    ("metric", "options"),
    [("bytes", {}), ("packets", {"window": "270s", "lateness": "0s"}), ("bytes", {"hop": "5m"})],
)
def test_each_window_holds_exactly_the_records_that_came_in_time(metric, options):
    streams, summary = replay_flows(FLOWS, slice_records=2_000, **options)
    oracle = Oracle(FLOWS, metric, Grid.of(ModelSettings(**SMALL | options)))
    assert summary[f"late_{metric}"] == oracle.late > 0
    assert summary[f"binned_{metric}"] + oracle.late == summary[metric] == FLOWS.total(metric)

    windows, edges = by_window(streams["posteriors"], metric), by_window(streams["edges"], metric)
    assert len(windows) >= 4
    for end, posteriors in windows.items():
        sent, received = oracle.series(end)
        active = {host: np.mean(np.array(series) > 0) for host, series in sent.items()}
        assert {p["host"]: p["active_share"] for p in posteriors} == {
            host: share for host, share in active.items() if share >= 0.3
        }
        hosts = [posterior["host"] for posterior in posteriors]
        for side, series in (("sent", sent), ("received", received)):
            law = fit_quantiles(sample_quantiles([series[host] for host in hosts]))
            for name in ("alpha", "beta", "gamma", "delta"):
                assert [p[f"{side}_{name}"] for p in posteriors] == getattr(law, name).tolist()
        shares = {e: s for e, s in oracle.shares(end).items() if e[0] in hosts and s >= 1e-3}
        assert {(e["src"], e["dst"]): e["share"] for e in edges[end]} == pytest.approx(shares)


def test_results_do_not_depend_on_the_blocks_that_a_window_is_taken_in(whole, monkeypatch):
    monkeypatch.setattr("transforms.fitting.window_survey._ROWS_PER_BLOCK", 60)
    assert replay_flows(FLOWS, scores=True) == whole


@pytest.mark.parametrize(("slice_records", "shards"), [(500, 1), (1_700, 13)])
def test_results_do_not_depend_on_slice_size_or_shard_count(whole, slice_records, shards):
    assert replay_flows(FLOWS, slice_records, shards=shards, scores=True) == whole


def test_hosts_come_and_go_and_the_rest_stay_warm(whole):
    streams, _ = whole
    windows = list(by_window(streams["posteriors"], "bytes").values())
    first, last = ({posterior["host"] for posterior in windows[n]} for n in (0, -1))
    assert "10.0.0.2" in first - last
    assert "10.0.0.1" in last - first
    assert "2001:db8::100" in first & last
    warm = [window["warm_start"] for window in streams["windows"]]
    assert warm == [False, False] + [True] * (len(warm) - 2)
    assert all(window["converged"] for window in streams["windows"])
    assert_valid_laws(streams["posteriors"])


def test_windows_run_from_the_first_full_one_to_the_one_with_the_last_bin():
    streams, _ = replay_flows(Flows.from_records(steady(0, 480)))
    assert list(by_window(streams["windows"], "bytes")) == [T0 + n * MINUTE for n in (5, 6, 7, 8)]


def test_a_gap_is_missing_data_but_one_hosts_silence_is_zero():
    ours, other = {"src": "10.0.0.1"}, {"src": "10.0.0.7"}
    records = steady(0, 100, **ours) + steady(100, 150, **other) + steady(200, 300, **ours)
    streams, _ = replay_flows(Flows.from_records(records), shards=16, metric="bytes")
    assert [window["bins"] for window in streams["windows"]] == [25]
    assert [(p["host"], p["active_share"]) for p in streams["posteriors"]] == [("10.0.0.1", 0.8)]


def test_after_a_gap_longer_than_a_window_the_window_fills_again():
    resumed = 400 * DAY // 1000
    flows = Flows.from_records(steady(0, 300) + steady(resumed, resumed + 360))
    streams, _ = replay_flows(flows[np.arange(len(flows)).repeat(10)])
    minutes = [(end - T0) // MINUTE for end in by_window(streams["windows"], "bytes")]
    assert minutes == [5, 6, 7, 8, resumed // 60 + 5, resumed // 60 + 6]


def test_absurd_times_change_nothing_and_are_reported(whole):
    week = 7 * DAY / 1000
    absurd = [flow(week, week), flow(0, 0) | {"start": 0, "end": 5}, flow(60 - 7 * week, 60)]
    absurd = Flows.from_records(absurd)
    streams, summary = replay_flows(
        Flows.concat([absurd, FLOWS[:3000], absurd, FLOWS[3000:]]), scores=True
    )
    assert len(streams.pop("rejected")) == summary["rejected"] == 6
    assert streams == whole[0]
    assert summary["bytes"] - summary["rejected_bytes"] == whole[1]["bytes"]


def test_a_metric_that_the_input_lacks_yields_nothing():
    streams, _ = replay_flows(Flows.from_records(steady(0, 400, packets=None)))
    assert {window["metric"] for window in streams["windows"]} == {"bytes"}


def test_a_perfectly_steady_host_gets_a_narrow_valid_law():
    streams, _ = replay_flows(Flows.from_records(steady(0, 400, bytes=10**14)), metric="bytes")
    assert_valid_laws(streams["posteriors"])
    for law in streams["posteriors"]:
        assert (law["sent_gamma"], law["sent_delta"]) == pytest.approx((0, 10**14), abs=1)
        assert law["delta"] == pytest.approx(10**14, rel=0.1)
        assert law["gamma"] < 0.1 * 10**14


def test_a_window_with_no_modelled_host_is_still_reported():
    records = [flow(n * 10, n * 10 + 10, src=f"10.0.1.{n}") for n in range(40)]
    streams, _ = replay_flows(Flows.from_records(records))
    assert {(w["hosts"], w["edges"], w["converged"]) for w in streams["windows"]} == {(0, 0, True)}


def test_mismatch_shows_where_traffic_has_moved():
    network = Network(30, peers=3)
    flows = Flows.concat(list(network.traffic(bins=HOUR // 10_000)))
    loudest = network.addresses[np.argmax(network.true_laws("bytes").delta)]
    quietest = network.addresses[np.argmin(network.true_laws("bytes").delta)]
    moved_at = flows.start[0] + 45 * MINUTE
    flows.dst[(flows.src == loudest) & (flows.start >= moved_at)] = quietest
    streams, _ = replay_flows(flows, window="30m", metric="bytes")
    worst = {
        end: max(abs(posterior["mismatch"]) for posterior in posteriors)
        for end, posteriors in by_window(streams["posteriors"], "bytes").items()
    }
    before = max(value for end, value in worst.items() if end <= moved_at)
    assert worst[moved_at + 5 * MINUTE] > 3 * before
