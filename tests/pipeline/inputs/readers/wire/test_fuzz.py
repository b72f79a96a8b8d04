"""Damaged input gives valid flows or a stated cause. Set FUZZ_ROUNDS for a longer search."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest

from pipeline.common.errors import InputError
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.files import open_capture
from pipeline.inputs.readers.wire.datagram import Datagram
from pipeline.inputs.readers.wire.decoder import Decoder
from pipeline.inputs.readers.wire.elements import Element
from pipeline.inputs.readers.wire.memory import Memory
from pipeline.settings.reading import ReadSettings
from schemas.flows import ABSENT, MAX_COUNT, MAX_TIME, Flows
from tests.support import netflow as nf

ROUNDS = range(int(os.environ.get("FUZZ_ROUNDS", "60")))
ELEMENTS = [element for element in Element if 0 < element < 0x8000]
PACKET = nf.ethernet(nf.ip(nf.udp(b"text"), "2001:db8::1", "2001:db8::2"), vlans=1)


def any_export(rng):
    """Well formed, but with any elements, widths and values."""
    version = rng.choice([0, 5, 9, 9, 10, 10])
    if version == 0:
        return nf.sflow(PACKET, rng.getrandbits(16), rng.getrandbits(12))
    if version == 5:
        return nf.v5(*[("10.0.0.1", "10.0.0.2", *(rng.getrandbits(32) for _ in range(4)))] * 3)
    widths = [0, 1, 2, 4, 4, 8, 8, 16, 65_535]
    fields = [(element, rng.choice(widths)) for element in rng.sample(ELEMENTS, rng.randint(1, 12))]
    fields += rng.choice([[], nf.ENDPOINTS, nf.BASIC])
    records = [[any_value(rng, width) for _, width in fields] for _ in range(3)]
    announce, number = rng.choice([nf.template] * 2 + [nf.options_template]), rng.randint(256, 259)
    sets = [announce(fields, number, version), nf.data(fields, *records, number=number)]
    return (nf.v9 if version == 9 else nf.ipfix)(*rng.sample(sets, rng.choice([1, 2, 2])))


def any_value(rng, width):
    if width == 65_535:
        return rng.choice([PACKET, PACKET[18:], rng.randbytes(rng.randrange(300))])
    return rng.choice([0, 256**width - 1, rng.getrandbits(8 * width), rng.getrandbits(width)])


def damaged(rng, content):
    content = bytearray(content)
    for _ in range(rng.randrange(4)):
        at = rng.randrange(len(content) + 1)
        patch = rng.choice([b"\0\0", b"\xff\xff", b"\0\4", b"", rng.randbytes(2)])
        content[at : at + rng.choice([2, 2, 2, 1, 9, len(content)])] = patch
    return bytes(content)


def assert_valid(flows):
    assert ((flows.start >= 0) & (flows.start <= flows.end) & (flows.end <= MAX_TIME)).all()
    counts = np.column_stack([flows.packets, flows.bytes])
    assert ((counts >= ABSENT) & (counts <= MAX_COUNT)).all()
    assert (counts != ABSENT).any(axis=1).all()


def test_damaged_datagrams_give_the_same_valid_flows_with_or_without_restarts():
    found = 0
    for seed in ROUNDS:
        rng = random.Random(seed)
        datagrams = [Datagram(damaged(rng, any_export(rng)), bytes(16), n, n) for n in range(25)]
        whole = Decoder("datagram", Context(ReadSettings())).decode(datagrams).flows
        assert_valid(whole)
        notes, parts = {}, []
        for first in range(0, len(datagrams), 5):
            decoder = Decoder("datagram", Context(ReadSettings()), Memory.from_notes(notes))
            parts.append(decoder.decode(datagrams[first : first + 5]).flows)
            notes = decoder.memory.notes()
        assert Flows.concat(parts).to_arrow() == whole.to_arrow(), seed
        found += len(whole)
    assert found > 5 * len(ROUNDS)


@pytest.mark.parametrize("wrap", [nf.pcap, nf.pcapng])
def test_damaged_captures_give_valid_flows_or_an_error(saved, wrap):
    found = 0
    for seed in ROUNDS:
        rng = random.Random(seed)
        frames = [damaged(rng, nf.framed(any_export(rng))) for _ in range(4)]
        path = saved(damaged(rng, wrap(frames)))
        with suppress(InputError):
            for reading in open_capture(path, ReadSettings(format="pcap")).read():
                assert_valid(reading.flows)
                found += len(reading.flows)
    assert found > len(ROUNDS) / 4
