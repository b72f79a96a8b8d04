import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.common.reading import Reading
from pipeline.watermarks.look_ahead import LOOK_AHEAD
from pipeline.watermarks.partition import PartitionClock
from schemas.flows import Flows
from schemas.state.chunks import HeldFlows
from tests.support.replays import reading_of
from tests.support.traffic import DAY, HOUR, MINUTE, SECOND, T0, flow
from transforms.grid import Grid

GRID = Grid(bin=10 * SECOND, hop=MINUTE, window=30 * MINUTE, lateness=90 * SECOND)
HONEST = [T0 + n * SECOND for n in range(600)]


def ending_at(ends):
    one = Flows.from_records([flow(0, 0)])[np.zeros(len(ends), int)]
    return Flows.from_columns(start=ends, end=ends, src=one.src, dst=one.dst, bytes=one.bytes)


def judge(ends, batch=10**6):
    """The believed ends, their clocks, and the rejections. The clock is saved between batches."""
    clock, verdicts = PartitionClock(GRID), []
    for part in reading_of(ending_at(ends)).in_parts(batch):
        verdicts.append(clock.admit(part))
        clock = PartitionClock(GRID, HeldFlows.unpack(clock.saved().pack()))
    verdicts.append(clock.settle(final=True))
    return (
        [end for v in verdicts for end in v.believed.flows.end.tolist()],
        [time for v in verdicts for time in v.believed.clock.tolist()],
        [rejection for v in verdicts for rejection in v.rejections],
    )


@pytest.mark.parametrize("where", [0, 1, 300, 599, 600])
@pytest.mark.parametrize("absurd", [T0 + 7 * DAY, T0 + HOUR, 0])
def test_one_absurd_time_is_rejected_wherever_it_stands(where, absurd):
    believed, clocks, rejections = judge([*HONEST[:where], absurd, *HONEST[where:]])
    assert believed == clocks == HONEST
    assert [rejection.place for rejection in rejections] == [f"row {where}"]


def test_a_burst_from_one_bad_exporter_is_rejected():
    burst = [T0 + 7 * DAY + n for n in range(LOOK_AHEAD // 2)]
    believed, _, rejections = judge(HONEST[:300] + burst + HONEST[300:])
    assert believed == HONEST
    assert len(rejections) == len(burst)
    assert "ends at 2023-11-21 22:14:00 UTC" in rejections[0].cause


@pytest.mark.parametrize(("jump", "after"), [(HOUR, 2), (30 * DAY, 150), (30 * DAY, 600)])
def test_a_jump_that_later_records_confirm_is_believed(jump, after):
    ends = HONEST + [end + jump for end in HONEST[:after]]
    assert judge(ends) == (ends, ends, [])


def test_a_sparse_feed_of_nothing_but_jumps_is_believed():
    ends = [T0 + n * 5 * MINUTE for n in range(500)]
    assert judge(ends, batch=7) == (ends, ends, [])


def test_a_jump_waits_for_its_look_ahead():
    clock = PartitionClock(GRID)
    clock.admit(reading_of(ending_at([*HONEST, T0 + DAY])))
    assert (clock.time, len(clock.held)) == (HONEST[-1], 1)
    clock.settle(final=False)
    assert (clock.time, len(clock.held)) == (HONEST[-1], 1)


def test_a_flow_of_49_days_is_rejected_and_moves_no_clock():
    records = [flow(n, n + 1) for n in range(300)]
    records.insert(250, flow(300 - 49 * DAY / 1000, 350))
    flows = Flows.from_records(records)
    verdicts = PartitionClock(GRID).admit(Reading(flows, "a.csv line", np.arange(301) + 2))
    assert verdicts.believed.clock.tolist() == [T0 + (n + 1) * SECOND for n in range(300)]
    (rejection,) = verdicts.rejections
    assert rejection.place == "a.csv line 252"
    assert rejection.cause == "it lasts 49d50s, and the limit is 1d"


def test_the_receive_time_exposes_a_bad_exporter_however_much_it_sends():
    flows = ending_at(HONEST + [end + 7 * DAY for end in HONEST])
    flows.received[:] = HONEST + HONEST
    verdicts = PartitionClock(GRID).admit(reading_of(flows))
    assert verdicts.believed.flows.end.tolist() == HONEST
    assert "long after it was received" in verdicts.rejections[0].cause


def by_the_rule(ends):
    """One record at a time, for those that have a full look-ahead."""
    clock, believed = None, []
    for index, end in enumerate(ends[:-LOOK_AHEAD]):
        median = statistics.median(ends[index + 1 : index + 1 + LOOK_AHEAD])
        tolerance = GRID.lateness + GRID.hop
        if clock is None:
            is_believed = median - DAY <= end <= median + tolerance
        else:
            is_believed = clock - DAY <= end <= max(clock, median) + tolerance
        if is_believed:
            clock = max(end, clock or end)
            believed.append(end)
    return believed


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.2, 0.5]), st.integers(20, 400))
def test_verdicts_follow_the_rule_however_records_are_batched(seed, wild_share, batch):
    random = np.random.default_rng(seed)
    steady = T0 + np.cumsum(random.choice([SECOND, HOUR], 700, p=[0.995, 0.005]))
    error = random.choice([-9 * DAY, -HOUR, 2 * MINUTE, 4 * MINUTE, 7 * DAY], 700)
    ends = (steady + error * (random.random(700) < wild_share)).tolist()
    whole, expected = judge(ends), by_the_rule(ends)
    assert whole[0][: len(expected)] == expected
    assert len(whole[0]) + len(whole[2]) == len(ends)
    assert judge(ends, batch) == whole
