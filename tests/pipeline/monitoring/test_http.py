import json
import subprocess

import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.support.kafka import send, send_flows, wait_until
from tests.support.parts import program
from tests.support.traffic import messy
from tools.kafka import free_port

FLOWS = messy(minutes=9, records=1_000)


def samples(text):
    families = text_string_to_metric_families(text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_health_and_json_logs(service):
    promtool, port = program("promtool"), free_port()
    send(service.broker, service.topic, [b"junk"] * 25)
    send_flows(service.broker, service.topic, FLOWS)

    def get(path):
        return requests.get(f"http://127.0.0.1:{port}{path}", timeout=5)

    with service.running("--http", f":{port}", "--log-format", "json"):
        wait_until(service.windows)
        wait_until(lambda: ("lcmflow_hop_duration_seconds",) in samples(get("/metrics").text))
        wait_until(
            lambda: samples(get("/metrics").text)["lcmflow_lag_messages", f"{service.topic}/0"] == 0
        )
        text, last = get("/metrics").text, service.windows()[-2]
        wait_until(lambda: get("/report.json").json()["metrics"]["bytes"]["hosts"]["details"])
        assert '"isLive":true' in get("/").text
        assert (get("/healthz").status_code, get("/secrets").status_code) == (200, 404)
        taken = service.run_to_end(
            "--http", port, "--state", service.state.with_name("other"), check=False
        )
        assert f"--http 127.0.0.1:{port}: Address already in use" in taken.stderr

    checked = subprocess.run(
        [promtool, "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert checked.returncode == 0, checked.stderr
    found = samples(text)
    assert found["lcmflow_flows_total",] == len(FLOWS)
    assert found["lcmflow_rejected_total",] == 25
    assert (
        0
        < found["lcmflow_late_bytes_total",]
        < found["lcmflow_read_bytes_total",]
        == FLOWS.total("bytes")
    )
    for name, field in (("hosts", "hosts"), ("alpha", "alpha"), ("sweeps", "iterations")):
        assert found[f"lcmflow_{name}", "bytes"] == last[field]
    assert found["lcmflow_state_saved_timestamp_seconds",] > 0

    lines = [json.loads(line) for line in service.log.read_text().splitlines()]
    assert sum("it is not JSON" in line["message"] for line in lines) == 10
