import io
from datetime import UTC, datetime

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas import MessageError, catalog, decode, encode, load_schema, messages
from schemas.messages import decode_plain, encode_plain
from tests.support.traffic import flow

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)


def crc64_avro(data):
    """The fingerprint, from the definition in Avro's specification."""
    polynomial = value = 0xC15D213AA4D7A795
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (polynomial if value & 1 else 0)
    return value.to_bytes(8, "little")


@pytest.mark.parametrize("name", catalog.NAMES)
def test_every_schema_and_field_is_documented(name):
    schema = load_schema(name)
    assert schema["doc"]
    assert all(field["doc"] for field in schema["fields"])


def test_a_message_needs_only_the_schema_and_an_avro_library():
    record = {"window_end": NOON, "metric": "bytes", "src": "::1", "dst": "::2", "share": 0.5}
    message, schema = encode("edge", record), load_schema("edge")
    canonical = fastavro.schema.to_parsing_canonical_form(schema).encode()
    assert message[:10] == b"\xc3\x01" + crc64_avro(canonical)
    assert fastavro.schemaless_reader(io.BytesIO(message[10:]), schema) == record
    assert decode("edge", message) == [record]


def test_a_message_may_hold_many_flows():
    message = b"".join(encode_plain("flow", flow(0, 1, bytes=count)) for count in range(5))
    assert [record["bytes"] for record in decode("flow", message)] == [0, 1, 2, 3, 4]


def test_a_message_of_an_older_schema_gets_the_new_fields_defaults(monkeypatch):
    old_message, old = encode_plain("flow", flow(0, 1)), load_schema("flow")
    new = old | {"fields": [*old["fields"], {"name": "vlan", "type": "int", "default": 7}]}
    monkeypatch.setattr(messages, "all_versions", lambda _: [old, new])
    monkeypatch.setattr(messages, "load_schema", lambda _: new)
    for name in ("_versions", "_parsed", "header_of"):
        monkeypatch.setattr(messages, name, getattr(messages, name).__wrapped__)
    assert decode("flow", old_message)[0]["vlan"] == 7


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "empty"),
        (b'{"src": "10.0.0.1"}', "no Avro single-object header at byte 0"),
        (b"\xc3\x01" + bytes(20), "fingerprint 0000000000000000 is not that of a flow"),
        (encode_plain("flow", flow(0, 1))[:-3], "cut short"),
    ],
)
def test_a_bad_message_names_its_cause(message, cause):
    with pytest.raises(MessageError, match=cause):
        decode("flow", message)


@given(st.binary(max_size=80))
def test_any_body_decodes_or_raises_the_named_error(body):
    try:
        records = list(decode_plain("flow", messages.header_of("flow") + body))
    except MessageError:
        return
    assert all(isinstance(record["src"], str) for record in records)
