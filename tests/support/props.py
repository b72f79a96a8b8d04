"""The files and topics that each page of the manual takes for granted."""

import gzip
import io
import itertools
import json
import subprocess

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.common.progress import no_progress
from pipeline.jobs.print_flows import to_csv
from pipeline.jobs.replay import replay_files
from pipeline.settings import Settings
from tests.support import netflow
from tests.support.collectors import goflow2_json, some_flows
from tests.support.kafka import send, send_flows, wait_until
from tests.support.parts import program
from tests.support.traffic import flow, messy

# Just over one default window.
_MIXED = messy(minutes=34, records=3_000, disorder=0, gap=(0, 0))
FLOWS = _MIXED[[src[0] == dst[0] == 0 for src, dst in zip(_MIXED.src, _MIXED.dst, strict=True)]]
DATAGRAMS = netflow.as_v9(FLOWS)


def capture(stage):
    path = stage.directory / "flows.csv.gz"
    path.write_bytes(gzip.compress(to_csv(FLOWS, header=True)))
    return path


def results(stage, out):
    settings = Settings(
        out=stage.directory / out, brokers=stage.broker.address, topic_prefix=stage.prefix
    )
    replay_files([capture(stage)], settings, no_progress)


def for_output(stage):
    results(stage, "out/monday")
    stage.run("lcmflow schema posterior > posterior.avsc")


def for_notifications(stage):
    send_flows(stage.broker, f"{stage.prefix}.flows", FLOWS[:50])


def zeek_log(stage):
    zeek = {"ts": 1709294400.5, "id.orig_h": "10.0.0.1", "id.resp_h": "10.0.0.2", "duration": 2.0}
    zeek |= {"orig_pkts": 3, "orig_ip_bytes": 900, "resp_pkts": 2, "resp_ip_bytes": 120}
    (stage.directory / "conn.log.gz").write_bytes(gzip.compress(json.dumps(zeek).encode() + b"\n"))


def for_collectors(stage):
    flows = some_flows(20)
    send(stage.broker, f"{stage.prefix}.flow-messages", map(goflow2_json, flows))

    texts = [{"name": name, "type": "string"} for name in ("ip_src", "ip_dst", "timestamp_start")]
    fields = [*texts, {"name": "bytes", "type": "long"}]
    schema = {"type": "record", "name": "acct_data", "fields": fields}
    (stage.directory / "acct.avsc").write_text(json.dumps(schema))
    record = {"ip_src": "10.0.0.1", "ip_dst": "10.0.0.2", "bytes": 900}
    record["timestamp_start"] = f"{flows[-1]['end'] / 1000:.6f}"
    fastavro.schemaless_writer(message := io.BytesIO(), schema, record)
    send(stage.broker, f"{stage.prefix}.pmacct.acct", [message.getvalue()])

    zeek_log(stage)
    row = flow(0, 1)
    row |= {"client": {"ip": row.pop("src")}, "server": {"ip": row.pop("dst")}}
    pq.write_table(pa.Table.from_pylist([row]), stage.directory / "export.parquet")


def for_input(stage):
    zeek_log(stage)
    (stage.directory / "export.csv").write_text(
        "start,end,Client,Server,bytes\n"
        "2024-03-01 12:00:00,2024-03-01 12:00:04,10.0.0.1,10.0.0.2,900\n"
    )
    (directory := stage.directory / "nfdump").mkdir()
    port = netflow.free_udp_port()
    listen = [program("nfcapd"), "-b", "127.0.0.1", "-p", str(port), "-w", directory]
    with subprocess.Popen(listen, stderr=subprocess.DEVNULL, start_new_session=True) as nfcapd:
        try:
            wait_until(lambda: netflow.is_bound(port), pause=0.05)
            netflow.send_datagrams(port, DATAGRAMS)
        finally:
            nfcapd.terminate()


def for_cloud_logs(stage):
    """Four hours in AWS's default format, a file for each."""
    (directory := stage.directory / "flow-logs").mkdir()
    header = "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets"
    for hour in range(4):
        lines = [f"{header} bytes start end action log-status"]
        for minute, host in itertools.product(range(60), range(1, 6)):
            start, size = 1_709_294_400 + 3_600 * hour + 60 * minute, 900 + 37 * minute * host
            flow = f"10.0.0.{host} 10.0.1.9 50000 443 6 9 {size} {start} {start + 59}"
            lines.append(f"2 123456789012 eni-0a1b2c3d {flow} ACCEPT OK")
        (directory / f"{hour}.log.gz").write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))


PROPS = {
    "docs/tutorial.md": capture,
    "docs/how-to/cloud-logs.md": for_cloud_logs,
    "docs/how-to/own-detector.md": lambda stage: results(stage, "out"),
    "docs/how-to/tune-alerts.md": capture,
    "README.md": capture,
    "docs/collectors.md": for_collectors,
    "docs/input.md": for_input,
    "docs/notifications.md": for_notifications,
    "docs/output.md": for_output,
}
