"""What must not grow with the flows, or with the window."""

from collections import Counter

import numpy as np
import pytest

from pipeline.embedded.runner import in_this_process
from pipeline.embedded.work import Slice
from pipeline.settings import Settings
from pipeline.state.memory import State
from schemas.addresses import from_text
from schemas.flows import Flows
from schemas.state import stage_ids
from tests.support.traffic import MINUTE, T0
from transforms.grid import CHECKS_PER_HOP as CHECKS
from transforms.runtime.executor import StepExecutor
from transforms.windowing.spreading import Arrivals

pytestmark = pytest.mark.integration

HOSTS = from_text(f"10.0.0.{n}" for n in range(100))


def traffic(first_minute, last_minute, flows_per_minute):
    rng = np.random.default_rng(first_minute)
    count = (last_minute - first_minute) * flows_per_minute
    end = T0 + np.sort(rng.integers(first_minute * MINUTE, last_minute * MINUTE, count))
    src = rng.integers(0, len(HOSTS), count)
    dst = (src + rng.integers(1, 4, count)) % len(HOSTS)
    sizes = rng.integers(100, 9_000, count)
    flows = Flows.from_columns(start=end, end=end, src=HOSTS[src], dst=HOSTS[dst], bytes=sizes)
    return [Arrivals.punctual(flows)]


def test_what_reaches_a_single_key_does_not_grow_with_the_flows(monkeypatch):
    received, take_inbox = Counter(), StepExecutor._take_inbox

    def counting(executor, *arguments):
        ready, waiting = take_inbox(executor, *arguments)
        received[executor.stage.id, density] += sum(len(delivery.data) for delivery in ready)
        return ready, waiting

    monkeypatch.setattr(StepExecutor, "_take_inbox", counting)
    runner = in_this_process(Settings(window="5m", metric="bytes"))
    for density in (2_000, 40_000):
        runner.run(Slice(traffic(0, 12, density), [], CHECKS * (T0 // MINUTE + 12)))
    for step in (stage_ids.SOLVER, stage_ids.FORECASTS, stage_ids.ALERTS):
        assert 0 < received[step, 40_000] < 2 * received[step, 2_000]


def test_slices_that_close_no_hop_write_little_and_change_no_result():
    def run(parts):
        runner, state = in_this_process(Settings(window="5m", metric="bytes")), State()
        closed, (later,) = CHECKS * (T0 // MINUTE + 6), traffic(7, 9, 2_000)
        state.apply(runner.run(Slice(traffic(0, 7, 2_000), [], closed))["state"])
        rewrites = 0
        for part in range(parts):
            work = Slice([Arrivals.punctual(later.flows[part::parts])], state.of_graph(), closed)
            state.apply(changes := runner.run(work)["state"])
            rewrites += any(
                (chunk.stage, chunk.name) == (stage_ids.HOSTS, "open") for chunk in changes
            )
        return rewrites, runner.run(Slice([], state.of_graph(), closed + 3 * CHECKS))["posteriors"]

    (rewrites, posteriors), (rewrites_in_parts, posteriors_in_parts) = run(1), run(10)
    assert (rewrites, rewrites_in_parts) == (0, 1)
    assert posteriors
    assert posteriors_in_parts == posteriors


def test_the_state_that_a_hop_writes_does_not_grow_with_the_window():
    def written_and_kept(minutes):
        runner, state = in_this_process(Settings(window=f"{minutes}m", metric="bytes")), State()
        for first, last in (0, minutes + 2), (minutes + 2, minutes + 3):
            work = Slice(
                traffic(first, last, 2_000), state.of_graph(), CHECKS * (T0 // MINUTE + last - 1)
            )
            state.apply(changes := runner.run(work)["state"])
        return sum(len(chunk.data or b"") for chunk in changes), state.size

    (written, kept), (written_long, kept_long) = written_and_kept(30), written_and_kept(150)
    assert kept_long > 2 * kept
    assert written_long < 1.2 * written
