"""Starts and stops one Kafka process that is both broker and KRaft controller."""

import fcntl
import hashlib
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

_HOST = "127.0.0.1"
_POM = Path(__file__).resolve().with_name("pom.xml")
_CACHE = _POM.parents[2] / ".cache" / "kafka"
_CLUSTER_ID = "bGNtZmxvdy1sb2NhbC0wMQ"  # any 16 bytes, in base64
_READY = "Kafka Server started"
_START_SECONDS = 120
_STOP_SECONDS = 30

_JAVA_OPTIONS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # a short life gains more from a fast start than from the full JIT
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",  # it logs _READY
)

_SETTINGS = """\
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://{address},CONTROLLER://{controller}
controller.listener.names=CONTROLLER
controller.quorum.voters=1@{controller}
log.dirs={data}

# One node cannot replicate, and has nobody to wait for.
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0

# Retention goes by a record's timestamp, and old captures get published.
log.retention.ms=-1

# The default would take a quarter of the heap.
log.cleaner.dedupe.buffer.size=4194304
"""


class LaunchError(Exception):
    """The broker could not be fetched or started."""


class Broker:
    """Keeps its data and its log in `directory`. A restart has the same address and topics."""

    def __init__(
        self,
        directory: Path,
        port: int | None = None,
        settings: str = "",
        formatting: Sequence[str] = (),
    ) -> None:
        """`settings` are lines that override the defaults; `formatting` goes to the StorageTool."""
        self._settings, self._formatting = settings, formatting
        self.address = f"{_HOST}:{port or free_port()}"
        self.log = directory / "broker.log"
        self._directory = directory
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Returns once the broker serves requests."""
        if self.running:
            return
        java = ["java", *_JAVA_OPTIONS, "-cp", str(_jars() / "*")]
        settings = self._write_settings()
        if not (self._directory / "data" / "meta.properties").exists():
            _run(
                *java,
                "kafka.tools.StorageTool",
                "format",
                "-t",
                _CLUSTER_ID,
                "-c",
                str(settings),
                *self._formatting,
            )
        with self.log.open("wb") as log:
            self._process = subprocess.Popen(
                [*java, "kafka.Kafka", settings], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        try:
            self._await_ready()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        if self._process is None:
            return
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _write_settings(self) -> Path:
        self._directory.mkdir(parents=True, exist_ok=True)
        path = self._directory / "server.properties"
        controller = f"{_HOST}:{free_port()}"
        data = self._directory / "data"
        text = _SETTINGS + self._settings
        path.write_text(text.format(address=self.address, controller=controller, data=data))
        return path

    def _await_ready(self) -> None:
        # An open port would prove nothing: it may be another program's.
        deadline = time.monotonic() + _START_SECONDS
        while _READY not in (log := self.log.read_text(errors="replace")):
            if "Address already in use" in log:
                raise LaunchError(f"{self.address} is already in use")
            if not self.running or time.monotonic() > deadline:
                raise LaunchError(f"Kafka did not start:\n{log[-2000:]}")
            time.sleep(0.05)


def missing_programs() -> list[str]:
    return [program for program in ("java", "mvn") if shutil.which(program) is None]


def _jars() -> Path:
    """The folder of Kafka's jars, which Maven fills once for each version of the POM."""
    jars = _CACHE / hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]
    _CACHE.mkdir(parents=True, exist_ok=True)
    with (_CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # parallel test workers arrive here together
        if not jars.exists():
            with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
                partial = Path(scratch, "jars")
                goal = ("dependency:copy-dependencies", f"-DoutputDirectory={partial}")
                _run("mvn", "--batch-mode", "--quiet", "--file", str(_POM), *goal)
                partial.rename(jars)
    return jars


def _run(*command: str) -> None:
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if result.returncode != 0:
        raise LaunchError(f"{command[0]} failed:\n{(result.stdout + result.stderr)[-2000:]}")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])
