"""Exporters that share an address or change their port, rates that expire, and lost datagrams."""

import struct
from collections import Counter

import pytest

from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.wire.datagram import Datagram
from pipeline.inputs.readers.wire.decoder import Decoder
from pipeline.inputs.readers.wire.memory import Memory
from pipeline.settings.reading import ReadSettings
from schemas import addresses
from tests.support import netflow as nf
from tests.support.netflow import BASIC, data, ipfix, options_template, template, v5, v9

A, B = "10.0.0.1", "10.0.0.2"
SWAPPED = [(1, 4), (2, 4), (8, 4), (12, 4)]  # as wide as BASIC
ONE_FLOW, OTHER_FLOW = data(BASIC, (A, B, 2, 100)), data(SWAPPED, (7, 1, A, B))
RATE = [(1, 4), (34, 4)]


def sent(payload, port=1, minutes=0):
    return Datagram(payload, addresses.pack(nf.ROUTER), int(60_000 * minutes), 0, port)


def rate(value):
    return options_template(RATE) + data(RATE, (0, value), number=300)


def byte_counts(*datagrams):
    """Also checks that a save after each datagram changes nothing."""
    whole = (
        Decoder("datagram", Context(ReadSettings()))
        .decode(datagrams, last=True)
        .flows.bytes.tolist()
    )
    memory, parts = Memory(), []
    for number, datagram in enumerate(datagrams, 1):
        decoder = Decoder("datagram", Context(ReadSettings()), Memory.from_notes(memory.notes()))
        parts += decoder.decode([datagram], last=number == len(datagrams)).flows.bytes.tolist()
        memory = decoder.memory
    assert parts == whole
    return whole


@pytest.mark.parametrize("version", [9, 10])
def test_two_exporters_behind_one_address_keep_their_own_templates(version):
    message = v9 if version == 9 else ipfix
    assert byte_counts(
        sent(message(template(BASIC, version=version)), port=1),
        sent(message(template(SWAPPED, version=version)), port=2),
        sent(message(ONE_FLOW), port=1),
        sent(message(OTHER_FLOW), port=2),
    ) == [100, 7]


def test_they_keep_their_own_sampling_rates():
    sampled, plain = sent(v9(template(BASIC), rate(50), ONE_FLOW)), v9(template(BASIC), ONE_FLOW)
    assert byte_counts(sampled, sent(plain, port=2), sent(v9(ONE_FLOW))) == [5_000, 100, 5_000]


def test_a_second_exporter_waits_for_its_own_template():
    assert byte_counts(
        sent(v9(template(BASIC), ONE_FLOW, sequence=500)),
        sent(v9(OTHER_FLOW, sequence=9_000), port=2),
        sent(v9(ONE_FLOW, sequence=501)),
        sent(v9(template(SWAPPED), sequence=9_001), port=2),
    ) == [100, 100, 7]


def test_it_never_borrows_from_one_that_is_still_sending():
    assert byte_counts(
        sent(v9(template(BASIC), sequence=500)),
        sent(v9(OTHER_FLOW, sequence=9_000), port=2),
        sent(v9(ONE_FLOW, sequence=501), minutes=0.5),
    ) == [100]


def test_an_exporter_that_changes_its_port_keeps_what_it_announced():
    assert (
        byte_counts(
            sent(v9(template(BASIC), rate(50), sequence=500), port=1),
            sent(v9(template(SWAPPED), sequence=0), port=2),
            *(sent(v9(ONE_FLOW, sequence=501 + n), port=3 + n) for n in range(40)),
        )
        == [5_000] * 40
    )


def test_an_exporter_that_restarts_on_a_new_port_keeps_its_rate():
    before = sent(v9(template(BASIC), rate(50), sequence=500))
    assert byte_counts(before, sent(v9(template(BASIC), ONE_FLOW), port=2, minutes=3)) == [5_000]


def test_a_newcomer_that_was_taken_for_a_restart_is_told_apart_again():
    assert byte_counts(
        sent(v9(template(BASIC), rate(50), sequence=500)),
        sent(v9(template(SWAPPED)), port=2, minutes=2),
        sent(v9(ONE_FLOW, sequence=501), minutes=2.1),
        sent(v9(OTHER_FLOW, sequence=1), port=2, minutes=2.2),
    ) == [5_000, 7]


def test_new_numbers_on_a_new_port_are_read_once_the_old_port_stays_silent():
    first = sent(v9(template(BASIC), sequence=500))
    assert byte_counts(first, sent(v9(ONE_FLOW), port=2, minutes=0.1)) == [100]


@pytest.mark.parametrize(
    ("announced", "last_minute"), [([0], 60), ([0, 1, 2], 17), ([0, 30, 60], 150)]
)
def test_a_rate_expires_when_its_announcements_stop(announced, last_minute, caplog):
    datagrams = [sent(v9(template(BASIC), rate(1_000)), minutes=at) for at in announced]
    datagrams += [sent(v9(ONE_FLOW), minutes=at) for at in (last_minute, last_minute + 1)]
    assert byte_counts(*datagrams) == [100_000, 100]
    assert "192.0.2.1 no longer announces its sampling rate of 1000" in caplog.text


def test_a_rate_of_zero_ends_sampling_at_once():
    first = sent(v9(template(BASIC), rate(50), ONE_FLOW))
    assert byte_counts(first, sent(v9(rate(0), ONE_FLOW))) == [5_000, 100]


def test_a_rate_outlasts_a_time_in_which_nobody_listened():
    first = sent(v9(template(BASIC), rate(50), sequence=1))
    assert byte_counts(first, sent(v9(ONE_FLOW, sequence=900), minutes=600)) == [5_000]


def numbered(version, sequence):
    """Each holds two flows, but for sFlow's one."""
    two = data(BASIC, (A, B, 1, 1), (A, B, 1, 1))
    payload, at = {
        5: (v5(*[(A, B, 1, 1, 0, 0)] * 2), 16),
        9: (v9(template(BASIC), two), 12),
        10: (ipfix(template(BASIC, version=10), two), 8),
        "sflow": (nf.sflow(nf.framed(b""), 60, 1), 16),
    }[version]
    return sent(payload[:at] + struct.pack(">I", sequence % 2**32) + payload[at + 4 :])


def losses(datagrams):
    decoder, found = Decoder("datagram", Context(ReadSettings())), Counter()
    decoder.decode(datagrams)
    for _ in range(2):  # a loss is handed on once
        decoder.memory.sessions.add_losses_to(found)
    return found


@pytest.mark.parametrize(
    ("version", "step", "unit"),
    [(5, 2, "flows"), (9, 1, "datagrams"), (10, 2, "flows"), ("sflow", 1, "datagrams")],
)
@pytest.mark.parametrize(
    ("numbers", "lost"),
    [
        ([0, 1, 2, 3], 0),
        ([0, 1, 5, 6, 8], 4),
        ([0, 2, 1, 3], 0),
        ([-2, -1, 1], 1),
        ([9_000, 9_001, 0, 1, 3], 1),
    ],
    ids=["whole", "gaps", "reordered", "wrapped", "restarted"],
)
def test_losses_are_counted_from_sequence_numbers(version, step, unit, numbers, lost):
    found = losses([numbered(version, step * number) for number in numbers])
    assert found == Counter({(nf.ROUTER, unit): step * lost})


def test_two_exporters_numbers_are_not_taken_for_gaps():
    pairs = [(numbered(9, 100 + n), numbered(9, 7_000 + n)._replace(port=2)) for n in range(5)]
    assert not losses([datagram for pair in pairs for datagram in pair])
