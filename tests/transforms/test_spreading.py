import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from schemas.flows import MAX_COUNT, Flows
from tests.support.oracle import spread
from tests.support.traffic import DAY, T0, flow
from transforms.columns import Groups
from transforms.grid import Grid
from transforms.windowing import spreading
from transforms.windowing.spreading import Arrivals, Pieces, in_portions

GRID = Grid(bin=10_000, hop=60_000, window=300_000, lateness=30_000)


def counts_by_bin(record, grid=GRID):
    flows = Flows.from_records([record])
    pieces = Pieces(Arrivals.punctual(flows), grid)
    starts = (pieces.bin * grid.bin).tolist()
    return dict(zip(starts, pieces.split(flows.bytes).tolist(), strict=True))


def test_a_flow_is_spread_in_proportion_to_time():
    expected = {T0: 50, T0 + 10_000: 100, T0 + 20_000: 100}
    assert counts_by_bin(flow(5, 30, bytes=250)) == expected


def test_an_instant_flow_on_a_boundary_belongs_to_the_bin_it_opens():
    assert counts_by_bin(flow(10, 10, bytes=7)) == {T0 + 10_000: 7}


@given(st.integers(0, DAY), st.integers(0, 31 * DAY), st.integers(0, MAX_COUNT))
def test_the_split_is_exact_at_any_size(start, duration, count):
    grid = Grid(bin=DAY, hop=DAY, window=31 * DAY, lateness=40 * DAY)
    record = flow(0, 0, bytes=count) | {"start": T0 + start, "end": T0 + start + duration}
    assert counts_by_bin(record, grid) == spread(record, "bytes", DAY)


@given(st.integers(0, 600), st.integers(0, 2_000), st.integers(0, 900), st.integers(0, 10**9))
def test_all_traffic_is_binned_or_late_and_stays_in_its_bins(start, duration, delay, count):
    record = flow(start, start + duration, bytes=count)
    flows = Flows.from_records([record])
    pieces = Pieces(Arrivals(flows, flows.end + delay * 1000), GRID)
    counts, true = pieces.split(flows.bytes), spread(record, "bytes", GRID.bin)
    assert counts[~pieces.is_late].sum() + pieces.late_total(flows.bytes) == count
    assert counts.tolist() == [true[number * GRID.bin] for number in pieces.bin.tolist()]


def test_long_flows_are_spread_a_portion_at_a_time(monkeypatch):
    monkeypatch.setattr(spreading, "_PIECES_AT_ONCE", 100)
    flows = Flows.from_records(flow(0, 250, bytes=n) for n in range(40))
    portions = [
        Arrivals.punctual(flows[rows]) for rows in in_portions(Arrivals.punctual(flows), GRID)
    ]
    assert max(len(Pieces(portion, GRID).bin) for portion in portions) <= 125
    assert Arrivals.concat(portions).flows.bytes.tolist() == list(range(40))


@given(st.lists(st.tuples(st.sampled_from([-(2**40), 0, 5, 2**40]), st.sampled_from([0, 2**40]))))
def test_groups_sum_like_a_dictionary(rows):
    groups = Groups(*np.array(rows, np.int64).reshape(-1, 2).T)
    keys = list(zip(*(key.tolist() for key in groups.keys), strict=True))
    assert keys == sorted(set(rows))
    assert groups.sum(np.ones(len(rows), np.int64)).tolist() == [rows.count(key) for key in keys]
    assert [keys[index] for index in groups.index()] == rows
