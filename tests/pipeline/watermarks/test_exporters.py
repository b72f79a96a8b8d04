"""An exporter whose clock is ahead, among others whose clocks are right."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.watermarks.stream import Report, StreamClock, stream_time
from schemas.addresses import from_text
from schemas.flows import Flows
from tests.support.replays import reading_of
from tests.support.traffic import DAY, HOUR, MINUTE, SECOND, T0, flow
from transforms.grid import Grid

GRID = Grid(bin=10 * SECOND, hop=MINUTE, window=30 * MINUTE, lateness=90 * SECOND)
EXPORTERS = from_text(["192.0.2.1", "192.0.2.2", "2001:db8::300"])


def export(exporter, second, records, error=0):
    """One burst, sent `second` seconds in by an exporter whose clock is `error` ahead."""
    one = Flows.from_records([flow(0, 0)])[np.zeros(records, int)]
    ends = one.end + second * SECOND + error
    return replace(one, start=ends, end=ends, exporter=EXPORTERS[np.full(records, exporter)])


def honest(seconds, exporter=0):
    return [export(exporter, second, 5) for second in seconds]


def judge(bursts, batch=10**6):
    """The final clock, the believed ends and the causes. The clock is saved between batches."""
    clock, verdicts = StreamClock(GRID, {}), []
    for part in reading_of(Flows.concat(bursts)).in_parts(batch):
        verdicts.append(clock.admit("p", part))
        clock = StreamClock(GRID, clock.saved())
    verdicts += clock.settle(["p"], final=True)
    believed = [end for v in verdicts for end in v.believed.flows.end.tolist()]
    rejections = sorted((r.place, r.cause) for v in verdicts for r in v.rejections)
    return clock.time_of("p"), believed, rejections


@pytest.mark.parametrize("error", [10 * MINUTE, HOUR, 400 * DAY])
def test_the_busiest_exporter_cannot_drag_the_clock(error):
    bursts = honest(range(100))
    for second in range(100, 300, 10):
        bursts += [export(1, second, 600, error), *honest(range(second, second + 10))]
    time, believed, rejections = judge(bursts)
    assert (time, len(believed), len(rejections)) == (T0 + 299 * SECOND, 1_500, 12_000)
    assert any("check the clock of 192.0.2.2" in cause for _, cause in rejections)


def test_it_is_believed_again_once_it_is_mended():
    bursts = [*honest(range(60)), export(1, 60, 500, HOUR), *honest(range(60, 120))]
    _, believed, rejections = judge([*bursts, export(1, 120, 500)])
    assert (len(believed), len(rejections)) == (1_100, 500)


@pytest.mark.parametrize("trailing", [0, 10 * MINUTE])
def test_a_gap_that_all_exporters_share_is_believed(trailing):
    def both(start):
        seconds = range(start, start + 300, 10)
        return [b for s in seconds for b in (export(0, s, 300), export(1, s, 20, -trailing))]

    assert judge(both(0) + both(1_020))[::2] == (T0 + 1_310 * SECOND, [])


def test_an_exporter_that_alone_comes_back_is_believed_after_a_window():
    bursts = [*honest(range(60)), *honest(range(60, 70), 1), *honest(range(9_000, 11_000, 5), 1)]
    clock = StreamClock(GRID, {})
    assert not clock.admit("p", reading_of(Flows.concat(bursts))).rejections
    assert clock.time_of("p") == T0 + 10_995 * SECOND


def test_silence_does_not_settle_it_before_another_exporter_has_spoken():
    clock = StreamClock(GRID, {})
    clock.admit("p", reading_of(Flows.concat([*honest(range(60)), export(1, 60, 500, HOUR)])))
    list(clock.settle(["p"], final=False))
    assert clock.time_of("p") == T0 + 59 * SECOND


def test_a_slow_exporter_that_came_first_is_outvoted_by_two():
    bursts = [export(0, second, 300, -HOUR) for second in range(3)]
    for second in range(3, 60):
        bursts += [*honest([second], 1), *honest([second], 2), export(0, second, 1, -HOUR)]
    assert judge(bursts)[::2] == (T0 + 59 * SECOND, [])


def test_the_time_of_receipt_vouches_for_a_jump():
    later = export(1, 7_200, 500)
    bursts = [*honest(range(60)), replace(later, received=later.end), *honest(range(60, 120))]
    assert judge(bursts)[::2] == (T0 + 2 * HOUR, [])


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 2),
            st.sampled_from([1, 20, 200]),
            st.sampled_from([1, 30, 250, 5_000]),
            st.sampled_from([0, 0, HOUR, -HOUR]),
        ),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([97, 1_000]),
)
def test_verdicts_do_not_depend_on_batching(plan, batch):
    seconds = np.cumsum([pause for _, pause, _, _ in plan])
    bursts = [export(e, s, n, error) for (e, _, n, error), s in zip(plan, seconds, strict=True)]
    whole = judge(bursts)
    assert len(whole[1]) + len(whole[2]) == sum(map(len, bursts))
    assert judge(bursts, batch)[:2] == whole[:2]


@pytest.mark.parametrize("silence", [None, 5_000])
def test_an_exporter_with_a_partition_to_itself_does_not_lead_when_the_others_pause(silence):
    reports = [
        Report("right", 2, T0, T0 + HOUR, 40_000, received=T0),
        Report("ahead", 2, T0 + HOUR, T0 + HOUR, silence, received=T0 + 30 * SECOND),
    ]
    assert stream_time(reports, GRID) == T0 + 30 * SECOND + (silence or 0)
