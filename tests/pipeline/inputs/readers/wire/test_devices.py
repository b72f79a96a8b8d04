"""Captures from real devices, against what tshark reads in them."""

import csv
import io
from datetime import datetime

from pipeline.common.errors import InputError
from pipeline.jobs.print_flows import print_flows
from pipeline.settings import Settings
from tests.support.parts import sample

NO_FLOW_IS_POSSIBLE = {
    "ipfix_procera": "neither packets nor bytes",  # they are in the vendor's own elements
    "ipfix_nokia_bras": "neither packets nor bytes",
    "v9_macaddr": "neither packets nor bytes",
    "v9_cisco_wlc": "no source and destination",
}


def printed(path):
    print_flows([path], out := io.BytesIO(), Settings())
    rows = list(csv.DictReader(io.StringIO(out.getvalue().decode())))
    for row in rows:
        row |= {name: datetime.fromisoformat(row[name]).timestamp() for name in ("start", "end")}
    return rows


def expected(path):
    with path.with_suffix(".expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    if path.stem == "v9_cisco_asa_2":  # each teardown repeats the update before it: count it once
        rows = list({tuple(row.values()): row for row in rows}.values())
    for row in rows:
        if row["bytes"] == "0" and row["post_bytes"]:  # the traffic is only in the post counters
            row |= {"packets": row["post_packets"], "bytes": row["post_bytes"]}
        if row["packets"] or row["bytes"]:
            yield one_way(row, "src", "dst", "")
        if int(row["rev_packets"] or 0) or int(row["rev_bytes"] or 0):
            yield one_way(row, "dst", "src", "rev_")


def one_way(row, src, dst, prefix):
    rate = int(row["sampling_rate"] or 1)
    counts = {n: row[prefix + n] and str(rate * int(row[prefix + n])) for n in ("packets", "bytes")}
    times = {name: float(row[name]) for name in ("start", "end") if row[name]}
    return {"src": row[src], "dst": row[dst]} | counts | times


def agree(flow, wanted):
    return all(
        abs(flow[name] - value) <= 0.0021 if isinstance(value, float) else flow[name] == value
        for name, value in wanted.items()
    )


def fault(path):
    try:
        flows, wanted = printed(path), list(expected(path))
    except InputError as error:
        return None if NO_FLOW_IS_POSSIBLE.get(path.stem, "\0") in str(error) else str(error)
    if path.stem == "v9_ak_data_and_templates":  # tshark skips the set before its template
        assert len(flows) > len(wanted)
        flows = flows[-len(wanted) :]
    if len(flows) != len(wanted):
        return f"{len(flows)} flows, not {len(wanted)}"
    return next((pair for pair in zip(flows, wanted, strict=True) if not agree(*pair)), None)


def test_every_capture_gives_the_expected_flows():
    paths = sorted(sample("formats/wire").glob("*.pcap"))
    assert len(paths) >= 59
    assert {path.stem: found for path in paths if (found := fault(path))} == {}
