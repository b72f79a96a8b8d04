"""The spool when it is torn, damaged or full."""

from collections import Counter

import pytest

from pipeline.inputs.udp import spool
from pipeline.inputs.udp.spool_reader import SpoolReader, open_receiver
from pipeline.settings import Settings
from pipeline.state.memory import State
from tests.support.netflow import v5


@pytest.fixture(autouse=True)
def three_datagrams_per_segment(monkeypatch):
    monkeypatch.setattr(spool, "SEGMENT_BYTES", 300)
    monkeypatch.setattr("pipeline.inputs.udp.spool_reader._POLL_SECONDS", 0)


def append(directory, sizes):
    exports = [v5(("10.0.0.1", "10.0.0.2", 1, size, 0, 0)) for size in sizes]
    with open_receiver(directory, State(), Counter()) as receiver:
        return [receiver.spool.append(export, bytes(16), 0, 0) for export in exports]


def drain(directory):
    sizes, counts = [], Counter()
    with open_receiver(directory, State(), counts) as receiver:
        reader = SpoolReader(receiver, Settings(), State(), counts, Counter())
        while reader.lag:
            sizes += [size for _, reading in reader.poll(()) for size in reading.flows.bytes]
        reader.commit(reader.positions)
    return sizes, counts["expired_messages"]


def test_a_torn_end_costs_only_the_last_datagram(tmp_path):
    append(tmp_path, [1, 2])
    [segment] = tmp_path.iterdir()
    segment.write_bytes(segment.read_bytes()[:-5])
    append(tmp_path, [3])
    assert drain(tmp_path) == ([1, 3], 0)


def test_damage_costs_the_rest_of_its_segment_and_is_counted(tmp_path):
    append(tmp_path, range(1, 7))
    content = bytearray((segment := min(tmp_path.iterdir())).read_bytes())
    content[len(content) // 2] ^= 1
    segment.write_bytes(content)
    assert drain(tmp_path) == ([1, 4, 5, 6], 2)


def test_a_full_spool_turns_datagrams_away_until_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MAX_BYTES", 700)
    assert append(tmp_path, range(7)) == [True] * 6 + [False]
    drain(tmp_path)
    assert append(tmp_path, [7]) == [True]
