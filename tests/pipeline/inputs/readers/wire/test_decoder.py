"""Templates, sampling, directions and times, on datagrams built from the RFCs."""

import struct

import pytest

from pipeline.common.errors import StateError
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.wire import template_store, waiting
from pipeline.inputs.readers.wire.datagram import Datagram
from pipeline.inputs.readers.wire.decoder import Decoder
from pipeline.inputs.readers.wire.memory import Memory
from pipeline.settings.reading import ReadSettings
from schemas import addresses
from tests.support import netflow as nf
from tests.support.netflow import BASIC, ENDPOINTS, data, ipfix, options_template, template, v9

A, B = "10.0.0.1", "10.0.0.2"
NOW = 1000 * nf.EXPORTED
ONE_FLOW = data(BASIC, (A, B, 2, 100))
RATE = [(1, 4), (34, 4)]


def sent(payload, sender=nf.ROUTER, minutes=0):
    return Datagram(payload, addresses.pack(sender), NOW + 60_000 * minutes, 0)


def decode(*datagrams, memory=None, last=True, **settings):
    batch = [each if isinstance(each, Datagram) else sent(each) for each in datagrams]
    return Decoder("datagram", Context(ReadSettings(**settings)), memory).decode(batch, last=last)


def byte_counts(*datagrams, **options):
    return decode(*datagrams, **options).flows.bytes.tolist()


def ipfix_flows(fields, *records):
    return decode(ipfix(template(fields, version=10), data(fields, *records))).flows


def test_templates_belong_to_one_exporter_and_domain():
    swapped = [*ENDPOINTS, (1, 4), (2, 4)]
    reading = decode(
        v9(template(BASIC)),
        v9(template(swapped), domain=1),
        v9(ONE_FLOW),
        v9(ONE_FLOW, domain=1),
        sent(v9(ONE_FLOW), "192.0.2.9"),
    )
    assert reading.flows.bytes.tolist() == [100, 2]
    assert [r.cause for r in reading.rejections] == [
        "template 256 did not come in time (from 192.0.2.9)"
    ]


def test_a_new_template_applies_only_to_what_follows_it():
    swapped = [*ENDPOINTS, (1, 4), (2, 4)]
    assert byte_counts(v9(template(BASIC), ONE_FLOW, template(swapped), ONE_FLOW)) == [100, 2]


@pytest.mark.parametrize(("minutes", "expected"), [(10, [100]), (11, [])])
def test_data_waits_a_while_for_its_template(minutes, expected):
    assert byte_counts(v9(ONE_FLOW), sent(v9(template(BASIC)), minutes=minutes)) == expected


def test_templates_rates_and_waiting_data_survive_a_save():
    memory = Memory()
    rate = v9(options_template(RATE), data(RATE, (0, 10), number=300))
    early = v9(data(BASIC, (A, B, 1, 7), number=257))
    decode(v9(template(BASIC)), rate, early, memory=memory, last=False)
    restored = Memory.from_notes(memory.notes())
    assert byte_counts(v9(template(BASIC, 257), ONE_FLOW), memory=restored) == [70, 1000]
    with pytest.raises(StateError, match="format 3"):
        Memory.from_notes(memory.notes() | {"version": b"3"})


@pytest.mark.parametrize(
    "datagram",
    [
        nf.v5((A, B, 1, 100, 0, 0), rate=50),
        nf.sflow(nf.ethernet(nf.ip(nf.udp(b""), A, B)), length=100, rate=50),
        v9(template(BASIC), options_template(RATE), ONE_FLOW, data(RATE, (0, 50), number=300)),
        v9(
            template([*BASIC, (34, 4)]),
            options_template(RATE),
            data(RATE, (0, 3), number=300),
            data([*BASIC, (34, 4)], (A, B, 1, 100, 50)),
        ),
        ipfix(
            template(BASIC, version=10),
            options_template([(149, 4), (305, 4), (306, 4)], version=10),
            data([(149, 4), (305, 4), (306, 4)], (0, 2, 98), number=300),
            ONE_FLOW,
        ),
    ],
    ids=["v5", "sflow", "options", "record before options", "taken and skipped"],
)
def test_a_rate_is_applied_once_and_the_option_replaces_it(datagram):
    assert byte_counts(datagram) == [5000]
    assert byte_counts(datagram, sampling_rate=7) == [700]


def test_a_count_that_the_rate_option_takes_past_64_bits_is_rejected():
    fields = [*ENDPOINTS, (1, 8)]
    reading = decode(v9(template(fields), data(fields, (A, B, 2**54 + 1))), sampling_rate=1024)
    assert not len(reading.flows)
    assert ["out of range" in rejection.cause for rejection in reading.rejections] == [True]


def test_each_sampler_has_its_own_rate_from_the_time_it_is_announced():
    samplers, fields = [(1, 4), (48, 4), (50, 4)], [*BASIC, (48, 4)]
    flows = v9(data(fields, (A, B, 1, 1, 1), (A, B, 1, 1, 2)))
    rates = v9(data(samplers, (0, 1, 10), (0, 2, 20), number=300))
    templates = v9(template(fields), options_template(samplers))
    assert byte_counts(templates, flows, rates, flows) == [1, 1, 10, 20]


def test_the_reverse_direction_is_a_flow_of_its_own():
    fields = [*BASIC, (7, 2), (11, 2), (2, 4, 29305), (1, 4, 29305)]
    flows = ipfix_flows(fields, (A, B, 1, 60, 5000, 443, 3, 900), (A, B, 1, 40, 5001, 443, 0, 0))
    rows = [(r["src"], r["src_port"], r["bytes"]) for r in flows.to_arrow().to_pylist()]
    assert rows == [(A, 5000, 60), (B, 443, 900), (A, 5001, 40)]


def test_running_totals_are_counted_once():
    fields = [*ENDPOINTS, (85, 8), (152, 8), (153, 8)]
    reports = [(A, B, total, NOW - 9000, NOW - ago) for total, ago in ((100, 5000), (250, 0))]
    flows = ipfix_flows(fields, *reports)
    assert (flows.bytes.tolist(), (NOW - flows.start).tolist()) == ([100, 150], [9000, 5000])


def test_uptime_may_wrap_during_a_flow():
    flows = decode(nf.v5((A, B, 1, 1, 2**32 - 3000, 500), uptime=1000)).flows
    assert (flows.start[0], flows.end[0]) == (NOW - 4000, NOW - 500)


def test_uptimes_without_a_base_keep_their_duration_and_end_at_the_export():
    flows = ipfix_flows([*BASIC, (22, 4), (21, 4)], (A, B, 1, 1, 70_000, 72_500))
    assert (flows.start[0], flows.end[0]) == (NOW - 2500, NOW)


def test_fields_of_variable_length_are_passed_over():
    fields = [(82, 65_535), *BASIC]
    flows = ipfix_flows(fields, (b"eth0", A, B, 1, 5), (bytes(300), A, B, 1, 6))
    assert flows.bytes.tolist() == [5, 6]


def test_exporter_keeps_one_copy_and_goes_by_the_sflow_agent():
    copies = [sent(nf.v5((A, B, 1, n, 0, 0)), f"192.0.2.{n}") for n in (1, 2)]
    relayed = nf.sflow(nf.ethernet(nf.ip(b"", A, B)), length=64, rate=1, agent="192.0.2.2")
    assert byte_counts(*copies, relayed, exporter=["192.0.2.2"]) == [2, 64]


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        (struct.pack(">HH", 256, 60_000), "a set claims 60000 bytes"),
        (struct.pack(">HH", 256, 0) + b"x", "a set claims 0 bytes"),
        (nf.flow_set(0, struct.pack(">HH", 257, 65_535)), "the limit is 512"),
        (template([(1, 0)], 257), "describes empty records"),
        pytest.param(nf.flow_set(256, b"") * 5000, "more than 1024 sets", id="many sets"),
    ],
)
def test_a_hostile_length_costs_only_the_rest_of_its_datagram(ending, cause):
    reading = decode(v9(template(BASIC), ONE_FLOW, ending), v9(ONE_FLOW))
    assert reading.flows.bytes.tolist() == [100, 100]
    assert [cause in rejection.cause for rejection in reading.rejections] == [True]


def test_a_template_flood_does_not_displace_other_exporters():
    many = [template(BASIC, 256 + number) for number in range(1000)]
    flood = [sent(v9(*many, domain=domain), "192.0.2.66") for domain in range(34)]
    assert byte_counts(v9(template(BASIC)), *flood, v9(ONE_FLOW)) == [100]


def test_floods_from_many_addresses_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(template_store, "MAX_BYTES", 60_000)
    monkeypatch.setattr(waiting, "MAX_BYTES", 60_000)
    memory, datagram = Memory(), v9(template(BASIC, 257), ONE_FLOW)
    decode(*(sent(datagram, f"2001:db8::{n:x}") for n in range(2000)), memory=memory, last=False)
    assert 0 < len(list(memory.templates)) < 120
    assert 0 < len(list(memory.waiting)) < 120


POST = [*BASIC, (24, 4), (23, 4), (4, 1)]


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([(1, 76, 1, 76, 17), (2, 100, 9, 900, 6)], [76, 76, 100, 900]),
        ([(1, 76, 1, 76, 17), (2, 100, 2, 100, 6), (0, 0, 1, 32, 2)], [76, 100, 32]),
    ],
    ids=["replies", "repeats"],
)
def test_an_exporters_own_records_tell_what_its_post_counts_are(records, expected):
    assert byte_counts(v9(template(POST), data(POST, *((A, B, *r) for r in records)))) == expected


def test_each_selector_has_its_own_rate_of_n_in_a_population():
    rates, fields = [(302, 4), (305, 4), (309, 4), (310, 4)], [*BASIC, (48, 1)]
    options = options_template(rates, version=10) + data(
        rates, (1, 1, 1, 256), (2, 1, 2, 20), number=300
    )
    flows = template(fields, version=10) + data(fields, (A, B, 1, 1, 1), (A, B, 1, 1, 2))
    assert byte_counts(ipfix(options, flows)) == [256, 10]


@pytest.mark.parametrize(
    ("outer", "inner", "post_nat", "host"),
    [
        ("203.0.113.1", A, False, A),
        ("100.64.0.9", A, False, A),
        (A, "203.0.113.1", False, A),
        ("192.168.1.2", A, False, "192.168.1.2"),
        ("192.168.1.2", A, True, A),
    ],
)
def test_a_download_goes_to_the_host_behind_the_nat(outer, inner, post_nat, host, caplog):
    fields, server = [*BASIC, (225, 4), (226, 4)], "198.51.100.7"
    records = data(
        fields, (inner, server, 1, 1, outer, server), (server, outer, 1, 1, server, inner)
    )
    flows = decode(v9(template(fields), records), post_nat=post_nat).flows
    assert addresses.unpack(flows.dst[1]) == host
    assert ("--post-nat" in caplog.text) == (host == outer)


LABEL, PACKET = b"\0\1\1\xff", nf.ip(nf.udp(b""))


@pytest.mark.parametrize(
    ("protocol", "header"),
    [
        (7, b"\xff\x03\x00\x21" + PACKET),
        (7, b"\x21" + PACKET),
        (14, b"\x0f\x00\x08\x00" + PACKET),
        (13, LABEL + PACKET),
        (13, LABEL + bytes(4) + nf.ethernet(PACKET)),
        (13, LABEL + b"\x44" + nf.ethernet(PACKET, vlans=1)[1:]),
    ],
    ids=["PPP", "short PPP", "HDLC", "MPLS", "control word", "MAC that begins with 4"],
)
def test_sflow_headers_of_other_links(protocol, header):
    flows = decode(nf.sflow(header, 100, 2, protocol=protocol)).flows
    assert (addresses.unpack(flows.src[0]), flows.bytes.tolist()) == (nf.ROUTER, [200])


def test_a_sample_that_is_not_ip_is_counted():
    context = Context(ReadSettings())
    Decoder("datagram", context).decode(
        [sent(nf.sflow(bytes(12) + b"\x08\x06" + bytes(28), 60, 1))]
    )
    assert context.passed_over == {"sampled packets that are not IP": 1}
