"""`lcmflow run` on a Beam runner, checked against a replay."""

import re
import signal

import requests

from tests.support.kafka import read_records, wait_until


def identity(record):
    names = ("window_end", "updated", "metric", "host", "id", "status")
    return [str(record.get(name)) for name in names]


def distinct(records):
    """Delivery is at least once. A repeat that differed in any field would remain."""
    return sorted({repr(record): record for record in records}.values(), key=identity)


def published(service, stream):
    return distinct(read_records(service.broker, f"{service.topic}.{stream}", stream[:-1]))


def await_window(service, process, window_end, seconds=180):
    def has_come():
        assert process.poll() is None, service.log.read_text()
        windows = published(service, "windows")
        latest = {window["metric"]: window["window_end"] for window in windows}
        return latest and min(latest.values()) >= window_end

    wait_until(has_come, seconds, pause=1)


def stop(service, process):
    process.send_signal(signal.SIGTERM)
    assert process.wait(120) == 0, service.log.read_text()


def checkpoints(cluster, service):
    """Those that the service's latest job has completed, as Flink remembers them; oldest first."""
    job = re.findall(r"as job (\w+)", service.log.read_text())[-1]
    answer = requests.get(f"http://{cluster.address}/jobs/{job}/checkpoints", timeout=30).json()
    return [one for one in reversed(answer["history"]) if one["status"] == "COMPLETED"]


def await_checkpoint(cluster, service):
    """One that began after this call."""
    last = max((one["id"] for one in checkpoints(cluster, service)), default=0)
    wait_until(lambda: [c for c in checkpoints(cluster, service) if c["id"] > last + 1], 120)
    return checkpoints(cluster, service)[-1]
