"""A Flink cluster: its REST interface, and Beam's job server in front of it."""

import logging
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import apache_beam as beam
import requests

from pipeline.common.errors import OutageError, RunnerError
from pipeline.streaming.java import LOGGER, OPEN_MODULES, class_path, start_java
from pipeline.streaming.servers import LOOPBACK, free_port

log = logging.getLogger(__name__)

OPTIONS = (
    "--checkpointing_interval=30000",
    "--finish_bundle_before_checkpointing",  # without it, nothing flows once checkpoints are on
    "--max_bundle_time_millis=500",  # each step waits for the bundle of the step before
    "--max_parallelism=512",  # a savepoint resumes only with the same number
    # This flag turns chaining off. Flink names the source's state after what is chained to it,
    # which differs between a parallelism of one and any other.
    "--operator_chaining",
)

_JOB_SERVER = "org.apache.beam.runners.flink.FlinkJobServerDriver"
_ENDED = ("FINISHED", "CANCELED", "FAILED")
_TIMEOUT_SECONDS = 10


class Flink:
    def __init__(self, master: str, job_name: str) -> None:
        self._master, self._job_name, self._last_failure = master, job_name, ""

    @property
    def is_local(self) -> bool:
        return urlsplit(f"//{self._master}").hostname in ("localhost", LOOPBACK, "::1")

    def default_parallelism(self) -> int:
        """The job server would go by its own settings."""
        settings = {entry["key"]: entry["value"] for entry in self._ask("jobmanager/config")}
        return int(settings.get("parallelism.default", 1))

    @contextmanager
    def job_server(self) -> Iterator[str]:
        """Gives its address. It turns a Beam pipeline into a job for this cluster's version."""
        version = ".".join(self._ask("config")["flink-version"].split(".")[:2])
        log.info(
            "starting Beam's job server for Flink %s; the first time, Maven fetches it", version
        )
        jars = class_path(
            f"org.apache.beam:beam-runners-flink-{version}:{beam.__version__}", *LOGGER
        )
        port = free_port()
        with tempfile.TemporaryDirectory(prefix="lcmflow-") as scratch:
            arguments = [
                *(*OPEN_MODULES, f"-Djava.io.tmpdir={scratch}", "-cp", jars, _JOB_SERVER),
                *("--flink-master", self._master, "--artifacts-dir", scratch),
                *("--job-host", LOOPBACK, "--job-port", str(port)),
                *("--artifact-port", "0", "--expansion-port", "0"),
            ]
            server = start_java("Beam's job server", arguments, Path(scratch, "log"))
            try:
                server.await_line("JobService started")
                yield f"{LOOPBACK}:{port}"
            finally:
                server.stop()

    def running_job(self, *, past_start: bool = False) -> str | None:
        """The id of the job with our name."""
        jobs = self._ask("jobs/overview")["jobs"]
        unwanted = (*_ENDED, "INITIALIZING") if past_start else _ENDED
        ours = (job for job in jobs if job["name"] == self._job_name)
        return next((job["jid"] for job in ours if job["state"] not in unwanted), None)

    def check_on(self, job: str) -> None:
        """Flink restarts a failed job by itself, and in silence."""
        entries = self._ask(f"jobs/{job}/exceptions")["exceptionHistory"]["entries"]
        if entries and (failure := str(entries[0]["timestamp"])) != self._last_failure:
            self._last_failure = failure
            log.warning("the job failed on Flink: %s", _root_cause(entries[0]["stacktrace"]))
        if (status := self._ask(f"jobs/{job}/status")["status"]) in _ENDED:
            raise RunnerError(f"the job {job} has ended on Flink: {status.lower()}")

    def cancel(self, job: str) -> None:
        self._ask(f"jobs/{job}?mode=cancel", "PATCH")

    def stop_with_savepoint(self, job: str, directory: str) -> str:
        order = {"target-directory": directory, "cancel-job": True}
        ticket = self._ask(f"jobs/{job}/savepoints", "POST", order)["request-id"]
        while not (done := self._ask(f"jobs/{job}/savepoints/{ticket}").get("operation")):
            time.sleep(0.2)
        if failure := done.get("failure-cause"):
            cause = _root_cause(failure["stack-trace"])
            raise RunnerError(f"Flink could not write a savepoint to {directory}: {cause}")
        return str(done["location"])

    def _ask(self, path: str, method: str = "GET", body: object = None) -> Any:
        url = f"http://{self._master}/{path}"
        try:
            response = requests.request(method, url, json=body, timeout=_TIMEOUT_SECONDS)
            response.raise_for_status()
            return response.json()
        except requests.RequestException as error:
            cause = type(error).__name__
            raise OutageError(f"no Flink cluster answers at {self._master}: {cause}") from None


def _root_cause(trace: str) -> str:
    """The last line of a Java or Python trace that names an exception."""
    lines = re.findall(r"^(?:Caused by: )?([\w.$]+(?:Error|Exception|Throwable)\b.*)", trace, re.M)
    return str(lines[-1] if lines else trace)[:300]
