"""What real collectors wrote, against the values that the exporters' datagrams hold."""

import csv
import json
from collections import Counter
from functools import cache

import pytest

from pipeline.common.errors import InputError
from tests.support.parts import sample
from tests.support.reading import read_as_records

# Collectors lose the counters of the other devices in these samples, each in its own way.
DEVICES = ["v5_juniper_mx80", "v9_cisco_asr9k", "v9_softflowd", "ipfix_openbsd_pflow"]
ASA, YAF = "127.0.0.14", "127.0.0.16"
GOFLOW2 = [
    "goflow2_json/v2.2.6.jsonl",
    "goflow2_json/v1.3.7.jsonl",
    "goflow2_protobuf/v2.2.6.delimited.bin",
    "goflow2_protobuf/v2.2.6.delimited_newline.bin",
    "goflow2_protobuf/v1.3.7.delimited.bin",
    "goflow2_protobuf/v1.3.7.bare.hexlines",
]
NFDUMP = [f"nfdump_json/{v}" for v in ("1.6.25.json", "1.7.1.json", "1.7.8.json", "1.7.8.ndjson")]
PMACCT = [
    "pmacct_json/1.7.7.per_flow.jsonl",
    "pmacct_json/1.7.7.epoch_renormalized.jsonl",
    "pmacct_avro/1.7.5.avro_json.txt",
    "pmacct_avro/1.7.5.avro.hexlines",
]


@cache
def read(name):
    schema = sample("formats/text/pmacct_avro/schema.avsc-acct_data") if "avro" in name else None
    return read_as_records(sample(f"formats/text/{name}"), avro_schema=schema)


def exported(device):
    with sample(f"formats/wire/{device}.expected.csv").open() as file:
        return list(csv.DictReader(file))


def by_pair(rows, metric, rate=lambda row: 1):
    totals = Counter()
    for row in rows:
        totals[row["src"], row["dst"]] += int(row[metric] or 0) * rate(row)
    return totals


def stated_rate(row):
    return int(row["sampling_rate"] or 0) or 1


@pytest.mark.parametrize("name", GOFLOW2 + NFDUMP + PMACCT)
def test_totals_are_the_exporters(name):
    flows, rejections = read(name)
    assert not rejections
    rows = [row for device in DEVICES for row in exported(device)]
    flows = [flow for flow in flows if flow["exporter"] not in (ASA, YAF)]
    for metric in ("packets", "bytes"):
        expected, found = by_pair(rows, metric, stated_rate), by_pair(flows, metric)
        assert {pair: found[pair] for pair in expected} == expected


@pytest.mark.parametrize("name", GOFLOW2 + NFDUMP + PMACCT)
def test_times_are_the_exporters(name):
    flows, _ = read(name)
    tolerance = 1 if name in PMACCT else 0.002  # pmacct keeps whole seconds
    for row in exported("v5_juniper_mx80"):
        assert any(
            (flow["src"], flow["dst"]) == (row["src"], row["dst"])
            and all(abs(flow[t] / 1000 - float(row[t])) <= tolerance for t in ("start", "end"))
            for flow in flows
        )


@pytest.mark.parametrize("name", GOFLOW2)
def test_sflow_has_its_rate_and_its_time_of_arrival(name):
    flows, rows = read(name)[0][-5:], exported("sflow_ak_1140")
    assert by_pair(flows, "bytes") == by_pair(rows, "bytes", stated_rate)
    assert {flow["start"] // 1000 for flow in flows} == {1_662_715_598}


@pytest.mark.parametrize("name", NFDUMP[1:])
def test_a_firewalls_reverse_counters_are_flows_of_their_own(name):
    # Each teardown repeats the update before it.
    rows = list({tuple(row.values()): row for row in exported("v9_cisco_asa_2")}.values())
    back = [{"src": r["dst"], "dst": r["src"], "bytes": r["rev_bytes"]} for r in rows]
    flows = [flow for flow in read(name)[0] if flow["exporter"] == ASA]
    assert by_pair(flows, "bytes") == by_pair(rows + back, "bytes")


def test_pmaccts_bins_are_read_without_its_markers():
    name = "pmacct_json/1.7.7.binned_with_markers.jsonl"
    records = map(json.loads, sample(f"formats/text/{name}").read_text().splitlines())
    flows, rejections = read(name)
    assert [flow["bytes"] for flow in flows] == [r["bytes"] for r in records if "bytes" in r]
    assert all(flow["start"] == flow["end"] and flow["start"] % 60_000 == 0 for flow in flows)
    assert not rejections


def test_avro_without_its_schema_asks_for_it():
    with pytest.raises(InputError, match="--avro-schema"):
        read_as_records(sample(f"formats/text/{PMACCT[-1]}"))


def test_zeek_counts_ip_bytes_in_both_directions():
    name = "zeek_conn/conn.json.log"
    expected = [
        (record[host], record[f"{side}_ip_bytes"], pytest.approx(record["ts"] * 1000, abs=1))
        for record in map(json.loads, sample(f"formats/text/{name}").read_text().splitlines())
        for side, host in [("orig", "id.orig_h"), ("resp", "id.resp_h")]
        if side == "orig" or record["resp_pkts"]
    ]
    assert [(f["src"], f["bytes"], f["start"]) for f in read(name)[0]] == expected


def test_filebeat():
    flows, [rejection] = read("filebeat_ecs/events.jsonl")
    assert [(f["src"], f["packets"], f["bytes"], f["end"] - f["start"]) for f in flows] == [
        ("10.108.219.53", 4, 200, 327_060),
        ("172.16.32.201", 2, 132, 1),
        ("172.16.32.100", 2, 200, 1),
    ]
    assert (rejection.place[-6:], rejection.cause[:18]) == ("line 1", "it has no src, dst")
