"""Each kind of misreading in other shapes than the cases have, from the vendors' manuals."""

import csv
import io
import json
import os
import random
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import InputError
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.structured.messages import MessageDecoder
from pipeline.inputs.readers.structured.objects import flatten
from pipeline.jobs.print_flows import print_flows
from pipeline.settings import Settings
from pipeline.settings.reading import ReadSettings
from schemas.flows import Flows
from tests.support.parts import ROOT
from tests.support.reading import as_records, read_file, rows_of
from tests.support.replays import lcmflow

CASES = ROOT / "tests" / "fixtures" / "cases"
A, B, T = "10.0.0.1", "198.51.100.2", 1_709_294_400
THERE, BACK = (
    (1000 * T, 1000 * T + 40_000, A, B, 3, 180),
    (1000 * T, 1000 * T + 40_000, B, A, 2, 900),
)
START, END = "2024-03-01T12:00:00Z", "2024-03-01T12:00:40Z"

AWS = f"2 111122223333 eni-0a1 {A} {B} 80 5000 6 3 180 {T} {T + 40} ACCEPT OK"
FORTIGATE = {"date": "2024-03-01", "time": "13:00:40", "tz": "+0100", "logid": "0000000013"}
FORTIGATE |= {"type": "traffic", "srcip": A, "dstip": B, "sessionid": 7, "duration": 40}
FORTIGATE |= {"sentpkt": 3, "sentbyte": 180, "rcvdpkt": 2, "rcvdbyte": 900}
PALO_ALTO = (
    "<14>Mar  1 12:00:55 fw 1,2024/03/01 12:00:55,0123,TRAFFIC,{},2561,2024/03/01 12:00:55,"
    f'{A},{B},0.0.0.0,0.0.0.0,"web, mail",,,ssl,vsys1,in,out,ae1,ae2,log,,7,1,80,5000,0,0,0x0,tcp,'
    "allow,1080,180,900,5,2024/03/01 12:00:00,40,any,0,1,0x0,here,there,0,3,2,tcp-fin"
)
GCP = {"connection": {"src_ip": A, "dest_ip": B}, "start_time": START, "end_time": END}
GCP |= {"packets_sent": "3", "bytes_sent": "180"}
IPFIX = {"sourceIPv4Address": A, "destinationIPv4Address": B, "packetDeltaCount": 3}
IPFIX |= {"octetDeltaCount": 180, "flowStartMilliseconds": START, "flowEndMilliseconds": END}
SURICATA = {"timestamp": END, "flow_id": 1, "src_ip": A, "dest_ip": B}
TUPLES = [
    f"{1000 * T},{A},{B},1,2,6,O,B,NX,0,0,0,0",
    f"{1000 * T + 40_000},{A},{B},1,2,6,O,E,NX,3,180,2,900",
]


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def pairs(record):
    return " ".join(f"{key}={json.dumps(value)}" for key, value in record.items())


SHAPES = {
    "CloudWatch's events": (
        json.dumps({"events": [{"timestamp": 1, "message": AWS}], "nextToken": "x"}, indent=1),
        [THERE],
    ),
    "CloudWatch's subscriptions, joined": (
        2 * json.dumps({"owner": "1", "logEvents": [{"id": "1", "message": AWS}]}),
        [THERE, THERE],
    ),
    "CloudWatch's Insights": (f'@timestamp,@message,@logStream\r{START},"{AWS}",eni\r', [THERE]),
    "Azure's virtual networks": (
        json.dumps(
            {"records": [{"flowRecords": {"flows": [{"flowGroups": [{"flowTuples": TUPLES}]}]}}]}
        ),
        [THERE, BACK],
    ),
    "Azure, over 64 KiB on one line": (
        json.dumps({"records": [{"flowTuples": TUPLES[:1] * 2_000 + TUPLES}]}),
        [THERE, BACK],
    ),
    "Google Cloud, from both ends": (
        lines(
            {"jsonPayload": GCP | {"reporter": "SRC"}},
            {"jsonPayload": GCP | {"reporter": "DEST", "bytes_sent": "176"}},
        ),
        [THERE],
    ),
    "Palo Alto's syslog": (
        "\n".join(
            [*map(PALO_ALTO.format, ["start", "end"]), PALO_ALTO.replace("TRAFFIC", "THREAT")]
        ),
        [THERE, BACK],
    ),
    "FortiGate's syslog": (
        f"<189>{pairs(FORTIGATE)}\n<189>{pairs(FORTIGATE | {'type': 'utm'})}\n",
        [THERE, BACK],
    ),
    "FortiGate as JSON": (lines(FORTIGATE | {"eventtime": T + 40}), [THERE, BACK]),
    "FortiGate in a message": (lines({"host": "fw", "message": pairs(FORTIGATE)}), [THERE, BACK]),
    "FortiGate's long session": (
        lines(FORTIGATE, FORTIGATE | {"time": "13:02:00", "duration": 121, "sentbyte": 200}),
        [THERE, BACK, (1000 * T + 40_000, 1000 * T + 120_000, A, B, 0, 20)],
    ),
    "Suricata with both kinds of event": (
        lines(
            SURICATA
            | {
                "event_type": "netflow",
                "netflow": {"start": START, "end": END, "pkts": 3, "bytes": 180},
            },
            SURICATA
            | {
                "event_type": "flow",
                "flow": {
                    "start": START,
                    "end": END,
                    "pkts_toserver": 3,
                    "bytes_toserver": 180,
                    "pkts_toclient": 2,
                    "bytes_toclient": 900,
                },
            },
        ),
        [THERE, BACK],
    ),
    "Logstash with IPFIX names": (lines({"@timestamp": END, "netflow": IPFIX}), [THERE]),
    "ipfixcol2, sampled": (
        lines({f"iana:{key}": value for key, value in (IPFIX | {"samplingInterval": 10}).items()}),
        [(*THERE[:4], 30, 1_800)],
    ),
    "an Elasticsearch response": (
        json.dumps({"took": 1, "hits": {"hits": [{"_id": "a", "_source": {"netflow": IPFIX}}]}}),
        [THERE],
    ),
    "Telegraf's lines, with uptimes": (
        f'netflow,source=192.0.2.1,version=NetFlowV5 src="{A}",dst="{B}",in_bytes=180u,'
        f"in_packets=3u,first_switched=1000u,last_switched=41000u,"
        f"sys_uptime=46000u {T + 45}000000000\n",
        [THERE],
    ),
    "ntopng with addresses as numbers": (
        "FIRST_SEEN,LAST_SEEN,IPV4_SRC_ADDR,IPV4_DST_ADDR,IPV6_SRC_ADDR,IPV6_DST_ADDR,PACKETS,"
        f"SRC2DST_PACKETS,SRC2DST_BYTES,DST2SRC_BYTES\n"
        f"{T},{T + 40},167772161,3325256706,::,::,5,3,180,900\n",
        [THERE, BACK],
    ),
    "nProbe's numbers": (
        lines({"8": A, "12": B, "2": 3, "1": 180, "24": 2, "23": 900, "22": T, "21": T + 40}),
        [THERE, BACK],
    ),
    "CICFlowMeter's older names": (
        " Source IP, Destination IP, Timestamp, Flow Duration, Total Fwd Packets, Total Backward "
        f"Packets,Total Length of Fwd Packets, Total Length of Bwd Packets\n{A},{B},1/3/2024 12:00,"
        "40000000,3,2,1.8E2,900.0\n",
        [THERE, BACK],
    ),
    "nested Zeek": (
        lines(
            {
                "ts": T,
                "duration": 40,
                "id": {"orig_h": A, "resp_h": B},
                "orig_pkts": 3,
                "orig_ip_bytes": 180,
            }
        ),
        [THERE],
    ),
    "a log's time and a duration": (
        f"log_time,duration_us,src,dst,packets,bytes\n{END},40000000,{A},{B},3,180\n",
        [THERE],
    ),
    "a line break in an ignored column": (
        f"start,end,note,src,dst,packets,bytes\n"
        f'{T},{T + 40},"one,\n""two""\n\nthree",{A},{B},3,180\n',
        [THERE],
    ),
    "keys that a known tool has too": (
        lines(
            {"event_type": "a", "flow_id": 1, "log_id": 2, "type": "b", "time": T, "dur": 40}
            | {"src": A, "dst": B, "packets": 3, "bytes": 180}
        ),
        [THERE],
    ),
    "an unknown protocol": (
        f"start,end,proto,src,dst,packets,bytes\n{T},{T + 40},quic,{A},{B},3,180\n",
        [THERE],
    ),
}


@pytest.mark.parametrize("block_bytes", [None, 64])
@pytest.mark.parametrize(("text", "expected"), SHAPES.values(), ids=SHAPES)
def test_shapes(saved, text, expected, block_bytes):
    flows, rejections = read_file(
        saved(text), block_bytes=block_bytes if len(text) < 9_000 else None
    )
    assert (rows_of(flows), rejections) == (expected, [])


JSON_CASES = sorted(path for path in CASES.glob("*/*json*") if "azure" not in str(path))


@pytest.mark.parametrize("path", JSON_CASES, ids=lambda path: path.parent.name)
def test_a_dialect_is_the_same_in_json_csv_parquet_and_messages(path, saved):
    expected, messages = rows_of(read_file(path)[0]), path.read_bytes().splitlines()
    records = [json.loads(message) for message in messages]
    dotted = [{k: v for k, v in flatten(r).items() if not isinstance(v, list)} for r in records]
    writer = csv.DictWriter(text := io.StringIO(), list(dotted[0]))
    writer.writeheader()
    writer.writerows(dotted)
    pq.write_table(pa.Table.from_pylist(records), binary := io.BytesIO())
    for content in (lines(*dotted), text.getvalue(), binary.getvalue()):
        assert rows_of(read_file(saved(content))[0]) == expected

    notes, found = {}, []
    for message in messages:  # as if it were restarted after each
        (context := Context(ReadSettings())).resume(notes)
        found += rows_of(MessageDecoder(context).decode("offset", [0], [message]).flows)
        notes = context.notes()
    assert found == expected


def test_log_lines_are_read_from_messages_too():
    values = [text.encode() for text in (pairs(FORTIGATE), PALO_ALTO.format("end"), AWS)]
    reading = MessageDecoder(Context(ReadSettings())).decode("offset", range(3), values)
    assert rows_of(reading.flows) == [THERE, BACK, THERE, BACK, THERE]


@pytest.mark.parametrize(
    ("column", "field"),
    [
        ("SampleFactor", "sampling_rate"),
        ("sampling", "sampling_rate"),
        ("SessionElapsed", "duration"),
        ("rcvd_bytes", "rev_bytes"),
        ("BwdPktCount", "rev_packets"),
        ("bytes_per_second", None),
        ("sampler_name", None),
    ],
)
def test_an_unused_column_that_seems_to_matter_is_named(saved, caplog, column, field):
    read_file(saved(f"time,src,dst,bytes,{column}\n{T},{A},{B},1,100\n"))
    assert [f"--column {field}=" in message for message in caplog.messages] == [True] * bool(field)


@pytest.mark.parametrize(
    ("times", "days"),
    [
        (["01/02", "13/02"], [31, 43]),
        (["01/02", "02/13"], [1, 43]),
        (["01/02", "13/02", "02/13"], [43, 43]),
    ],
)
def test_later_rows_settle_the_order_of_day_and_month(saved, times, days):
    text = "time,src,dst,bytes\n" + "".join(f"{time}/1970 00:00,{A},{B},1\n" for time in times)
    flows, rejections = read_file(saved(text), block_bytes=30)
    assert ((flows.start // 86_400_000).tolist(), len(rejections)) == (days, len(times) - 2)


@pytest.mark.parametrize("mark", ",.")
def test_later_rows_settle_a_thousands_mark(saved, mark):
    rows = "".join(
        f"{T};{A};{B};{count:,}\n".replace(A, "::1").replace(B, "::2")
        for count in (9_400, 1_150_000)
    )
    flows, _ = read_file(saved("time;src;dst;bytes\n" + rows.replace(",", mark)), block_bytes=30)
    assert flows.bytes.tolist() == [9_400, 1_150_000]


def test_two_stray_quotes_do_not_swallow_the_rows_between_them(saved):
    notes = ['"open', "plain", 'close"']
    text = "time,note,src,dst,bytes\n" + "".join(f"{T},{note},{A},{B},1\n" for note in notes)
    flows, rejections = read_file(saved(text))
    assert (len(flows), len(rejections)) == (1, 2)


def test_files_without_flows_do_not_stop_a_directory(tmp_path, caplog):
    (tmp_path / "README").write_text("These are logs.\n")
    (tmp_path / "empty.log").touch()
    (tmp_path / "dns.log").write_text(
        lines({"ts": T, "id.orig_h": A, "id.resp_h": B, "query": "x"})
    )
    with pytest.raises(InputError):
        print_flows([tmp_path], io.BytesIO(), Settings())
    (tmp_path / "vpc.log").write_text(AWS + "\n")
    caplog.clear()
    assert print_flows([tmp_path], io.BytesIO(), Settings()).counts["records"] == 1
    assert caplog.text.count("that file is left out") == 3


def test_explain_shows_the_dialect_the_columns_the_units_and_what_is_ignored():
    text = lcmflow("flows", "--explain", CASES / "cicflowmeter" / "flows.csv").stdout
    words = " ".join(text.split())
    assert "dialect: CICFlowMeter" in words
    assert "duration_us Flow Duration (microseconds)" in words
    assert "ignored Flow ID, Flow Bytes/s, Label" in words


SPLINTERS = [
    b"",
    b'"',
    b"=",
    b"\\",
    b"{",
    b"}",
    b"[",
    b"]",
    b",",
    b" ",
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b"9" * 25,
]
INPUTS = {name: text.encode() for name, (text, _) in SHAPES.items() if len(text) < 9_000} | {
    path.parent.name: path.read_bytes()
    for path in sorted(CASES.glob("*/*.*"))
    if path.name not in ("about.txt", "expected.csv")
}


@pytest.mark.parametrize("name", INPUTS)
def test_damaged_input_is_read_or_refused_but_never_crashes(saved, name):
    """FUZZ_ROUNDS makes it longer."""
    rng = random.Random(name)
    for _ in range(int(os.environ.get("FUZZ_ROUNDS", 6))):
        content = bytearray(INPUTS[name])
        for _ in range(rng.randint(1, 5)):
            at, splinter = rng.randrange(len(content)), rng.choice([*SPLINTERS, rng.randbytes(1)])
            content[at : at + rng.choice([0, len(splinter), len(splinter), 9])] = splinter
        with suppress(InputError):
            flows, _ = read_file(saved(bytes(content)), deduplicate=rng.random() < 0.5)
            Flows.from_records(as_records(flows))  # raises for a value out of bounds
