"""Starts and stops one Kafka process that is both broker and KRaft controller."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pipeline.streaming.java import LOGGER, class_path, run, start_java
from pipeline.streaming.servers import LOOPBACK, ServerProcess, free_port

_KAFKA = "org.apache.kafka:kafka_2.13:4.3.2"
_CLUSTER_ID = "bGNtZmxvdy1sb2NhbC0wMQ"  # any 16 bytes, in base64
_READY = "Kafka Server started"

_JAVA_OPTIONS = (
    "-Xmx512m",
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
        self.address = f"{LOOPBACK}:{port or free_port()}"
        self.log = directory / "broker.log"
        self._directory = directory
        self._process: ServerProcess | None = None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.is_running

    def start(self) -> None:
        """Returns once the broker serves requests."""
        if self.running:
            return
        java = [*_JAVA_OPTIONS, "-cp", class_path(_KAFKA, *LOGGER)]
        settings = str(self._write_settings())
        if not (self._directory / "data" / "meta.properties").exists():
            tool = ("-XX:TieredStopAtLevel=1", *java, "kafka.tools.StorageTool", "format")
            run("java", *tool, "-t", _CLUSTER_ID, "-c", settings, *self._formatting)
        self._process = start_java("Kafka", [*java, "kafka.Kafka", settings], self.log)
        try:
            self._process.await_line(_READY)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        if self._process:
            self._process.stop()

    def kill(self) -> None:
        """As a crash would: the cluster finds out only when its heartbeats stop."""
        if self._process:
            self._process.kill()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _write_settings(self) -> Path:
        self._directory.mkdir(parents=True, exist_ok=True)
        path = self._directory / "server.properties"
        controller = f"{LOOPBACK}:{free_port()}"
        data = self._directory / "data"
        text = _SETTINGS + self._settings
        path.write_text(text.format(address=self.address, controller=controller, data=data))
        return path
