"""What the forecasts learn, and what they must not, on traffic whose laws are known."""

import numpy as np
import pytest
from scipy import stats

from schemas.addresses import from_text
from schemas.flows import Flows
from tests.support.incidents import VICTIM, attack, minute, run
from tests.support.replays import replay_flows
from tests.support.traffic import DAY, HOUR, SECOND, T0

MONDAY = 1_767_571_200_000  # 2026-01-05 00:00 UTC
SERVER = "10.0.1.1"


def flows_of(counts, start, bin):
    """Host n sends the row n of the counts to the server, which sends nothing."""
    host, column = counts.nonzero()
    order = np.argsort(column, kind="stable")
    host, times = host[order], start + bin * column[order]
    return Flows.from_columns(
        start=times,
        end=times + bin,
        src=from_text(f"10.0.0.{n}" for n in range(len(counts)))[host],
        dst=from_text([SERVER]).repeat(len(host)),
        bytes=counts[host, column[order]],
    )


@pytest.fixture(scope="module")
def bursty():
    """Hosts of many sizes, with traffic in 5% to 100% of their bins."""
    random, shape = np.random.default_rng(0), (60, 900)
    sizes = 10 ** random.uniform(3, 6, (60, 1)) * stats.fisk(1.3).rvs(shape, random_state=0)
    counts = np.ceil(sizes) * (random.random(shape) < np.linspace(0.05, 1, 60)[:, np.newaxis])
    options = {"window": "20m", "metric": "bytes", "scores": True, "forecasts": True}
    return replay_flows(flows_of(counts, T0, 10 * SECOND), **options)[0]


def test_scores_keep_their_promise_on_bursty_hosts(bursty):
    tails = np.array([s["tail_probability"] for s in bursty["scores"] if s["direction"] == "sent"])
    for level, error in (1e-1, 0.15), (1e-2, 0.25), (1e-3, 0.5):
        assert np.mean(tails <= level) == pytest.approx(level, rel=error)


def test_sparse_hosts_and_pure_receivers_get_forecasts_with_their_silence(bursty):
    def silence(host, direction):
        own = [f for f in bursty["forecasts"] if (f["host"], f["direction"]) == (host, direction)]
        return np.mean([forecast["silence"] for forecast in own])

    assert silence("10.0.0.3", "sent") == pytest.approx(0.9, abs=0.04)
    assert silence("10.0.0.30", "sent") == pytest.approx(0.47, abs=0.06)
    assert silence(SERVER, "received") < 0.01
    assert not {"10.0.0.3", SERVER} & {law["host"] for law in bursty["posteriors"]}


def upper_quantiles(records):
    forecasts = run(records, 80, forecasts=True)["forecasts"]
    own = (f for f in forecasts if (f["host"], f["direction"]) == (VICTIM, "received"))
    return {minute(forecast["window_end"]): (forecast["q50"], forecast["q99"]) for forecast in own}


def test_an_attack_leaves_with_its_window_and_a_lasting_change_is_learned():
    calm, attacked, changed = map(upper_quantiles, ([], attack(30, 33), attack(30, 80)))
    assert calm[45][1] < 5e8 / 10
    assert attacked[45] == pytest.approx(calm[45], rel=1)
    assert changed[45][0] == pytest.approx(5e8, rel=0.3)


def test_the_working_day_is_foreseen_in_its_time_zone_and_not_at_weekends():
    # Work begins at 08:00 in Auckland, which in January is 19:00 of the day before in UTC.
    start, hours = MONDAY - 13 * HOUR, np.arange(20 * 72) // 3
    is_work = (hours // 24 % 7 < 5) & (hours % 24 >= 8) & (hours % 24 < 17)
    counts = np.ceil(np.random.default_rng(0).lognormal(10 + 4 * is_work, 0.5, (12, len(hours))))
    grid = {"bin": "20m", "hop": "1h", "window": "1d", "lateness": "0s", "metric": "bytes"}
    flows = flows_of(counts, start, HOUR // 3)
    streams, _ = replay_flows(flows, **grid, timezone="Pacific/Auckland", forecasts=True)

    def median(day, hour):
        time = start + day * DAY + hour * HOUR
        own = (f for f in streams["forecasts"] if f["window_end"].timestamp() * 1000 == time)
        return np.median([np.log(f["q50"]) for f in own if f["direction"] == "sent"])

    monday, friday, saturday = 14, 18, 19
    for day, hour, size in (monday, 8, 14), (friday, 8, 14), (friday, 17, 10), (saturday, 8, 10):
        assert median(day, hour) == pytest.approx(size, abs=1)


def test_flows_are_counted_as_a_metric():
    streams = run([], 15, metric="flows", scores=True)
    assert {s["value"] for s in streams["scores"] if s["direction"] == "sent"} == {3}
    assert {law["metric"] for law in streams["posteriors"]} == {"flows"}
