"""JSON, protobuf, Avro and Parquet files: whole, saved in other ways, cut short and hostile."""

import gzip
import io
import json
import zlib

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import InputError
from pipeline.inputs.readers.files import open_capture
from pipeline.inputs.readers.structured import parquet_files
from schemas import load_schema
from schemas.flows import Flows
from tests.support.collectors import (
    goflow2_json,
    goflow2_protobuf,
    goflow2_record,
    scaled,
    some_flows,
    varint,
)
from tests.support.reading import read_as_records

FLOWS = some_flows(60)
RECORDS = [goflow2_record(flow) for flow in FLOWS]
LINES = b"".join(goflow2_json(flow) + b"\n" for flow in FLOWS)


def avro(codec="null"):
    buffer = io.BytesIO()
    fastavro.writer(buffer, load_schema("flow"), FLOWS, codec, sync_interval=500)
    return buffer.getvalue()


def parquet(table, **options):
    buffer = io.BytesIO()
    pq.write_table(table, buffer, row_group_size=25, **options)
    return buffer.getvalue()


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


TABLE = pa.table(Flows.from_records(FLOWS).to_arrow())
STREAMS = {
    "lines": LINES,
    "gzip": gzip.compress(LINES, compresslevel=0),
    "utf-16": LINES.decode().replace("\n", "\r\n").encode("utf-16"),
    "joined with marks": LINES.replace(b'{"type', b'\xef\xbb\xbf{"type'),
    "upper case": json_lines({k.upper(): v for k, v in r.items()} for r in RECORDS),
    "quoted numbers": json_lines({k: f" {v}" for k, v in r.items()} for r in RECORDS),
    "common names": json_lines(FLOWS),
    "array": json.dumps(RECORDS).encode(),
    "indented array": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS).encode(),
    "prefixed": b"".join(map(goflow2_protobuf, FLOWS)),
    "prefixed lines": b"".join(goflow2_protobuf(flow) + b"\n" for flow in FLOWS),
    "bare lines": b"".join(goflow2_protobuf(flow, prefixed=False) + b"\n" for flow in FLOWS),
    "hex": "\n".join(goflow2_protobuf(flow).hex() for flow in FLOWS).encode(),
    **{f"avro {codec}": avro(codec) for codec in ("null", "deflate", "bzip2", "xz")},
}
FILES = STREAMS | {
    "parquet": parquet(TABLE),
    "parquet with deltas": parquet(
        TABLE, use_dictionary=False, column_encoding={"src": "DELTA_BYTE_ARRAY"}
    ),
    "parquet of goflow2": parquet(pa.Table.from_pylist(RECORDS)),
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_flows_wherever_blocks_end(form, saved):
    path = saved(FILES[form])
    assert read_as_records(path) == (FLOWS, [])
    assert read_as_records(path, block_bytes=len(FILES[form]) // 5 + 1) == (FLOWS, [])


@pytest.mark.parametrize("form", STREAMS)
def test_a_truncated_file_yields_what_is_whole_and_says_so(form, saved):
    flows, rejections = read_as_records(saved(STREAMS[form][:-40]))
    assert 50 <= len(flows) < len(FLOWS)
    assert flows == FLOWS[: len(flows)]
    assert len(rejections) == 1


def test_an_array_that_is_cut_between_objects_is_truncated(saved):
    flows, [rejection] = read_as_records(saved(STREAMS["array"][:-1]))
    assert flows == FLOWS
    assert rejection.place.endswith("record 61")
    assert "truncated" in rejection.cause


def test_truncated_parquet_is_refused(saved):
    with pytest.raises(InputError, match="not a whole Parquet file"):
        read_as_records(saved(FILES["parquet"][:-40]))


def test_a_bad_record_is_named_by_its_line(saved):
    text = json.dumps([*RECORDS[:50], RECORDS[0] | {"dst_addr": "nowhere"}], indent=1)
    _, [rejection] = read_as_records(saved(text.encode()), block_bytes=9000)
    line = text[: text.rindex("{")].count("\n") + 1
    assert rejection.place.endswith(f"line {line}")
    assert rejection.cause == "dst: 'nowhere' is not an IP address"


def test_columns_can_be_named_even_when_nested(saved):
    records = [{"who": {"a": f["src"], "b": f["dst"]}} | f | {"src": 1, "dst": 2} for f in FLOWS]
    table = pa.Table.from_pylist(records)
    for content in (json_lines(records), parquet(table)):
        assert read_as_records(saved(content), column=["src=who.a", "dst=who.b"]) == (FLOWS, [])
        with pytest.raises(InputError, match="it has no nobody"):
            read_as_records(saved(content), column=["src=nobody"])


def test_only_the_metrics_that_records_have_are_on_offer(saved):
    path = saved(json_lines(flow | {"packets": None} for flow in FLOWS))
    assert open_capture(path).metrics == ("bytes",)


def test_the_rate_option_spares_what_nfdump_has_multiplied(saved):
    record = {"first": "2024-03-01T13:00:00", "src4_addr": "10.0.0.1", "dst4_addr": "10.0.0.2"}
    path = saved(json_lines(record | {"in_bytes": 50, "sampled": flag} for flag in (1, 0)))
    flows, _ = read_as_records(path, sampling_rate=10, timezone="Europe/Berlin")
    assert [(f["start"], f["bytes"]) for f in flows] == [(FLOWS[0]["start"], n) for n in (50, 500)]


def test_parquet_of_a_collector_has_its_rate_applied(saved):
    table = pa.Table.from_pylist([goflow2_record(flow, rate=8) for flow in FLOWS])
    assert read_as_records(saved(parquet(table))) == (scaled(FLOWS, 8), [])


def test_suricata_gives_both_directions_and_no_alerts(saved):
    times = {"start": "2024-03-01T14:00:00.000000+0200", "end": "2024-03-01T14:00:01.000000+0200"}
    counts = {"pkts_toserver": 1, "bytes_toserver": 60, "pkts_toclient": 2, "bytes_toclient": 900}
    event = {"flow_id": 1, "src_ip": "10.0.0.1", "dest_ip": "10.0.0.2", "flow": times | counts}
    flows, rejections = read_as_records(
        saved(json_lines(event | {"event_type": kind} for kind in ("alert", "flow")))
    )
    assert [(f["src"], f["bytes"]) for f in flows] == [("10.0.0.1", 60), ("10.0.0.2", 900)]
    assert (flows[0]["start"], rejections) == (FLOWS[0]["start"], [])


def avro_bomb():
    whole, content = avro("deflate"), zlib.compress(bytes(2**26), 1, wbits=-15)
    return whole + varint(2) + varint(2 * len(content)) + content + whole[-16:]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LINES + b'{"a":"' + b"x" * 2**23, "longer than 65,536 bytes"),
        (lambda: LINES + b"[" * 50_000, "more than 500 objects and arrays"),
        (lambda: STREAMS["array"][:-1] + b"," + b'{"a":' * 2**20, "no object ends within"),
        (lambda: STREAMS["prefixed"] + varint(2**40) + bytes(2**22), "the rest is lost"),
        (lambda: avro() + varint(2) + varint(2**50), "over 33,554,432 bytes"),
        (avro_bomb, "over 33,554,432 bytes"),
    ],
)
def test_hostile_endings_meet_a_limit(make, cause, saved):
    flows, [rejection] = read_as_records(saved(make()))
    assert flows == FLOWS
    assert cause in rejection.cause


def test_a_parquet_bomb_is_refused(saved, monkeypatch):
    monkeypatch.setattr(parquet_files, "FREE_EXPANSION_BYTES", 2**20)
    table = TABLE[:1].append_column("padding", pa.array(["x" * 2**23]))
    with pytest.raises(InputError, match="more than 500 times its size"):
        read_as_records(saved(parquet(table, compression="zstd", write_statistics=False)))


def test_an_avro_schema_that_makes_much_of_nothing_is_refused(saved):
    field = {"name": "nothing", "type": {"type": "array", "items": "null"}}
    buffer = io.BytesIO()
    fastavro.writer(buffer, {"type": "record", "name": "r", "fields": [field]}, [])
    with pytest.raises(InputError, match="collection of empty values"):
        read_as_records(saved(buffer.getvalue()))
