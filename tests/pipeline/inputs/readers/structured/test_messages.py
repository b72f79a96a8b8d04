"""The values of Kafka messages."""

import io
import json

import fastavro
import pytest

from pipeline.common.errors import InputError, OutageError, UsageError
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.structured.messages import MessageDecoder
from pipeline.settings.reading import ReadSettings
from schemas.messages import encode_plain
from tests.support.collectors import (
    goflow2_json,
    goflow2_protobuf,
    goflow2_record,
    scaled,
    some_flows,
    varint,
)
from tests.support.reading import as_records
from tests.support.web import stand_in

FLOWS = some_flows(24)
PMACCT_KEYS = {"ip_src": "src", "ip_dst": "dst", "packets": "packets", "bytes": "bytes"}
PMACCT_SCHEMA = {
    "type": "record",
    "name": "acct_data",
    "fields": [
        *({"name": name, "type": "string"} for name in ("ip_src", "ip_dst", "timestamp_start")),
        *({"name": name, "type": ["null", "long"]} for name in ("packets", "bytes")),
    ],
}
ENCODINGS = {
    "json": goflow2_json,
    "spaced json": lambda flow: json.dumps(goflow2_record(flow)).encode() + b"\n",
    "indented json": lambda flow: json.dumps(goflow2_record(flow), indent=2).encode(),
    "prefixed protobuf": goflow2_protobuf,
    "bare protobuf": lambda flow: goflow2_protobuf(flow, prefixed=False),
    "flow": lambda flow: encode_plain("flow", flow),
}


def decode(values, registry=None, **settings):
    decoder = MessageDecoder(Context(ReadSettings(**settings)), registry)
    return decoder.decode("t partition 0 offset", range(100, 100 + len(values)), values)


def pmacct_avro(flow):
    record = {key: flow[field] for key, field in PMACCT_KEYS.items()}
    buffer = io.BytesIO()
    fastavro.schemaless_writer(
        buffer, PMACCT_SCHEMA, record | {"timestamp_start": f"{flow['start'] / 1000:.6f}"}
    )
    return buffer.getvalue()


def essentials(flows):
    return [[flow[field] for field in ("start", *PMACCT_KEYS.values())] for flow in flows]


def test_a_topic_may_mix_encodings_and_keeps_its_order():
    encoders = list(ENCODINGS.values()) * 4
    reading = decode([encode(flow) for encode, flow in zip(encoders, FLOWS, strict=True)])
    assert as_records(reading.flows) == FLOWS
    assert reading.positions.tolist() == list(range(100, 124))
    assert not reading.rejections


@pytest.mark.parametrize(
    ("encoding", "layout"),
    [
        ("json", (b"", b"\n", b"")),
        ("json", (b"[", b", ", b"]")),
        ("indented json", (b"", b"\n", b"\n")),
        ("prefixed protobuf", (b"", b"", b"")),
        ("prefixed protobuf", (b"", b"\n", b"\n")),
        ("flow", (b"", b"", b"")),
    ],
)
def test_a_message_may_hold_many_flows_and_a_cut_costs_only_the_last(encoding, layout):
    opening, between, closing = layout
    values = list(map(ENCODINGS[encoding], FLOWS))
    many = opening + between.join(values[1:]) + closing
    whole = decode([values[0], many])
    assert (as_records(whole.flows), whole.rejections) == (FLOWS, [])
    cut = decode([values[0], many[:-9]])
    assert as_records(cut.flows) == FLOWS[:-1]
    assert [rejection.place for rejection in cut.rejections] == ["t partition 0 offset 101"]


@pytest.mark.parametrize("length", [ord("{"), ord("["), 0xC3])
def test_a_protobuf_length_that_looks_like_another_encoding(length):
    body = goflow2_protobuf(FLOWS[1], prefixed=False)
    padding = length - len(body) - 2
    body += b"\x62" + varint(padding) + bytes(padding)
    assert as_records(decode([varint(length) + body]).flows) == [FLOWS[1]]


@pytest.mark.parametrize("encode", [goflow2_json, goflow2_protobuf])
def test_a_sampling_rate_is_applied_once(encode):
    values = [encode(flow, rate=100) for flow in FLOWS]
    assert as_records(decode(values).flows) == scaled(FLOWS, 100)
    assert as_records(decode(values, sampling_rate=7).flows) == scaled(FLOWS, 7)


@pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
def test_exporters_are_filtered(encode):
    other = FLOWS[0] | {"exporter": "192.0.2.2"}
    reading = decode([encode(FLOWS[1]), encode(other)], exporter=["192.0.2.2"])
    assert (as_records(reading.flows), reading.positions.tolist()) == ([other], [101])


def test_the_column_option_leaves_the_flow_schema_alone():
    reading = decode([encode_plain("flow", FLOWS[0])], column=["src=client"], sampling_rate=7)
    assert (as_records(reading.flows), reading.rejections) == (scaled(FLOWS[:1], 7), [])


def test_unset_times_and_rare_protocols_cost_no_flow():
    value = goflow2_json(FLOWS[0], time_flow_start_ns=0, time_flow_end_ns=0, proto="unheard-of")
    instant = dict.fromkeys(["start", "end"], FLOWS[0]["received"])
    assert as_records(decode([value]).flows) == [FLOWS[0] | instant | {"protocol": None}]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (b"", "the message is empty"),
        (b"hello", "it is not JSON, goflow2's protobuf"),
        (b"\0\0\0\0\7abc", "needs --schema-registry"),
        (b'{"a": 1}', "it has no start, end, src"),
        (b'{"a":' * 9000 + b"1" + b"}" * 9000, "more than 500 objects"),
        (goflow2_json(FLOWS[0])[:600], "it is not JSON"),
        (goflow2_json(FLOWS[0], src_addr="10.0.0"), "'10.0.0' is not an IP address"),
        (goflow2_json(FLOWS[0], bytes=-5), "is negative"),
        (goflow2_json(FLOWS[0], bytes=2**70), "is more than"),
        (b"\x08\x03\x32" + varint(2**62), "cut short"),
        (encode_plain("flow", FLOWS[0]).replace(varint(886), varint(2**40)), "is outside 0 to"),
        (b"\x08\x03" * 600, "over 512 fields"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_message_is_rejected_alone(value, cause):
    reading = decode([goflow2_json(FLOWS[0]), value, goflow2_protobuf(FLOWS[1])])
    [rejection] = reading.rejections
    assert (rejection.place, rejection.original) == ("t partition 0 offset 101", value)
    assert cause in rejection.cause
    assert as_records(reading.flows) == FLOWS[:2]


def test_a_message_of_endless_records_meets_a_limit():
    causes = [rejection.cause for rejection in decode([b"{}\n" * 1_000_000]).rejections]
    assert len(causes) == 2**16 + 1
    assert "more than 65,536 records" in causes[0]


def test_format_overrides_detection():
    reading = decode([goflow2_json(FLOWS[0]), goflow2_protobuf(FLOWS[1])], format="protobuf")
    assert (as_records(reading.flows), len(reading.rejections)) == ([FLOWS[1]], 1)
    with pytest.raises(UsageError, match="messages have no format 'silk'"):
        decode([], format="silk")


def test_avro_by_a_schema_file(tmp_path):
    (schema := tmp_path / "pmacct.avsc").write_text(json.dumps(PMACCT_SCHEMA))
    values = [b"\x14purge_init\x02w", b"".join(map(pmacct_avro, FLOWS)), b"\x7fjunk"]
    reading = decode(values, avro_schema=schema)
    assert essentials(as_records(reading.flows)) == essentials(FLOWS)
    assert [rejection.place[-3:] for rejection in reading.rejections] == ["102"]


def test_avro_by_a_registry_which_is_asked_once_for_each_schema():
    asked = []

    def registry(path, headers, body):
        asked.append(path)
        known = {"/schemas/ids/7": (200, {"schema": json.dumps(PMACCT_SCHEMA)})}
        known |= {"/schemas/ids/8": (503, {}), "/schemas/ids/9": (401, {})}
        return (known | {"/schemas/ids/6": (404, {"error_code": 40403})}).get(path, (404, "?"))

    def framed(number, flow):
        return b"\0" + number.to_bytes(4) + pmacct_avro(flow)

    with stand_in(registry) as url:
        reading = decode([framed(6, FLOWS[0]), *(framed(7, flow) for flow in FLOWS)], url)
        assert asked == ["/schemas/ids/6", "/schemas/ids/7"]
        with pytest.raises(OutageError, match="answered 503"):
            decode([framed(8, FLOWS[0])], url)
        with pytest.raises(OutageError, match="answered 404"):  # as from a proxy
            decode([framed(5, FLOWS[0])], url)
        with pytest.raises(InputError, match="answered 401"):
            decode([framed(9, FLOWS[0])], url)
    assert essentials(as_records(reading.flows)) == essentials(FLOWS)
    assert [rejection.cause for rejection in reading.rejections] == ["the registry has no schema 6"]
