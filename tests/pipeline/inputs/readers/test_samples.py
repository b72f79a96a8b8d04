"""Real tools' output, against values that come by another road."""

import csv
import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tests.support.parts import sample
from tests.support.reading import read_file, rows_of

TEARDOWNS = 7  # that repeat an update


def text(name):
    return sample(f"formats/text/{name}")


def ms(seconds):
    return int(Decimal(seconds) * 1000)


def nfdump_flows(version, *, reverse):
    """From the JSON that the same nfdump printed of the same file."""
    for record in json.loads(text(f"nfdump_json/{version}.json").read_text()):
        times = (record.get(key) or record[f"t_{key}"] for key in ("first", "last"))
        span = [
            round(datetime.fromisoformat(t).replace(tzinfo=UTC).timestamp() * 1e3) for t in times
        ]
        span[1] = span[1] or span[0]  # a firewall event has no end
        src, dst = (record.get(f"{s}4_addr") or record[f"{s}6_addr"] for s in ("src", "dst"))
        yield *span, src, dst, record["in_packets"], record["in_bytes"]
        if reverse and record.get("out_bytes"):
            yield *span, dst, src, record.get("out_packets", 0), record["out_bytes"]


@pytest.mark.parametrize("version", ["1.6.25", "1.7.1"])
def test_nfdump_csv_in_whole_seconds(version):
    flows, rejections = read_file(text(f"nfdump_csv/{version}.csv"))
    expected = nfdump_flows(version, reverse=True)
    wanted = [(a - a % 1000, b - b % 1000, *rest) for a, b, *rest in expected]
    if version == "1.7.1":  # whose lack of an end gives a firewall's teardowns away
        assert (set(rows_of(flows)), len(flows)) == (set(wanted), len(wanted) - 2 * TEARDOWNS)
    else:
        assert rows_of(flows) == wanted
    assert rejections == []


@pytest.mark.parametrize(("name", "zone"), [("", "UTC"), (".tz_new_york", "America/New_York")])
def test_nfdump_csv_with_durations(name, zone):
    flows, rejections = read_file(text(f"nfdump_csv/1.7.8{name}.csv"), timezone=zone)
    assert rows_of(flows) == list(nfdump_flows("1.7.8", reverse=False))
    assert rejections == []


@pytest.mark.parametrize("version", ["1.6.25", "1.7.8"])
def test_nfdump_lines(version, caplog):
    flows, [shortened] = read_file(text(f"nfdump_line/{version}.txt"))
    expected = [flow for flow in nfdump_flows(version, reverse=False) if ":" not in flow[2]]
    assert rows_of(flows, "start end src dst packets") == [flow[:5] for flow in expected]
    assert flows.bytes.tolist() == pytest.approx([flow[5] for flow in expected], rel=0.05)
    assert "-6" in shortened.cause
    assert "rounded" in caplog.text


def test_nfdump_lines_of_firewall_events():
    flows, rejections = read_file(text("nfdump_line/1.7.1.txt"))
    with sample("formats/wire/v9_cisco_asa_2.expected.csv").open() as file:
        events = list(csv.DictReader(file))
    once = {tuple(event.values()): event for event in events}.values()  # teardowns repeat updates
    assert flows.total("bytes") == sum(
        int(e["bytes"] or 0) + int(e["rev_bytes"] or 0) for e in once
    )
    assert set(flows.end.tolist()) == {ms(event["end"]) for event in events}
    assert len(rejections) == 104 - len(events)
    assert all("print it with" in rejection.cause for rejection in rejections)


def test_zeek():
    lines = text("zeek_conn/conn.tsv.log").read_text().splitlines()
    expected = []
    for cells in (line.split("\t") for line in lines if not line.startswith("#")):
        span = ms(cells[0]), ms(cells[0]) + ms(cells[8].replace("-", "0"))
        expected.append((*span, cells[2], cells[4], int(cells[15]), int(cells[16])))
        if int(cells[17]):
            expected.append((*span, cells[4], cells[2], int(cells[17]), int(cells[18])))
    flows, rejections = read_file(text("zeek_conn/conn.tsv.log"))
    assert (rows_of(flows), rejections) == (expected, [])


@pytest.mark.parametrize("name", ["default.txt", "comma_epoch.csv"])
def test_silk(name):
    with text("silk_rwcut/comma_epoch.csv").open() as file:
        expected = [
            (ms(r["sTime"]), ms(r["eTime"]), r["sIP"], r["dIP"], int(r["packets"]), int(r["bytes"]))
            for r in csv.DictReader(file)
        ]
    flows, rejections = read_file(text(f"silk_rwcut/{name}"))
    assert (rows_of(flows), rejections) == (expected, [])


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("real_v2", (11, 27, 5585)),
        ("custom_v3", (3, 39, 2795)),
        ("no_header_ipv6", (1, 54, 8855)),
        ("no_header_nodata_skipdata", (0, 0, 0)),
        ("nodata", (0, 0, 0)),
    ],
)
def test_aws(name, totals):
    flows, rejections = read_file(text(f"aws_vpc/{name}.log"))
    assert (len(flows), flows.total("packets"), flows.total("bytes")) == totals
    assert rejections == []
