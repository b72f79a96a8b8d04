"""Starts and stops a job manager and its task managers, each a process of its own."""

from pathlib import Path
from typing import Self

from pipeline.streaming.java import LOGGER, OPEN_MODULES, class_path, start_java
from pipeline.streaming.servers import LOOPBACK, ServerProcess, free_port

_FLINK = [
    f"org.apache.flink:flink-{part}:1.20.3" for part in ("clients", "streaming-java", "runtime-web")
]
_JOB_MANAGER = "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint"
_TASK_MANAGER = "org.apache.flink.runtime.taskexecutor.TaskManagerRunner"
_TASK_MANAGERS = 2

# Flink's own scripts would work out the memory sizes.
_SETTINGS = """\
jobmanager.rpc.address: {host}
jobmanager.rpc.port: {rpc_port}
jobmanager.bind-host: {host}
rest.address: {host}
rest.bind-address: {host}
rest.port: {port}
io.tmp.dirs: {directory}
web.tmpdir: {directory}
taskmanager.load-balance.mode: SLOTS
execution.checkpointing.dir: file://{directory}/checkpoints
parallelism.default: 2
heartbeat.interval: 2000
heartbeat.timeout: 60000

taskmanager.host: {host}
taskmanager.bind-host: {host}
taskmanager.numberOfTaskSlots: 2
taskmanager.cpu.cores: 1
taskmanager.memory.task.heap.size: 1536m
taskmanager.memory.task.off-heap.size: 512m
taskmanager.memory.framework.heap.size: 128m
taskmanager.memory.framework.off-heap.size: 128m
taskmanager.memory.managed.size: 64m
taskmanager.memory.network.min: 128m
taskmanager.memory.network.max: 128m
taskmanager.memory.jvm-metaspace.size: 512m
taskmanager.memory.jvm-overhead.min: 256m
taskmanager.memory.jvm-overhead.max: 256m
"""


class Cluster:
    """Keeps its checkpoints and its logs in `directory`."""

    def __init__(self, directory: Path, port: int | None = None) -> None:
        self._directory, self._port = directory, port or free_port()
        self.address, self.log = f"{LOOPBACK}:{self._port}", directory / "job-manager.log"
        self._processes: list[ServerProcess] = []

    @property
    def running(self) -> bool:
        return self._processes[0].is_running

    @property
    def task_managers(self) -> list[ServerProcess]:
        return self._processes[1:]

    def __enter__(self) -> Self:
        places = {"host": LOOPBACK, "port": self._port, "rpc_port": free_port()}
        settings = _SETTINGS.format(directory=self._directory, **places)
        self._directory.mkdir(parents=True, exist_ok=True)
        (self._directory / "flink-conf.yaml").write_text(settings)
        try:
            self._launch(_JOB_MANAGER, self.log).await_line("Rest endpoint listening")
            for number in range(_TASK_MANAGERS):
                self._launch(_TASK_MANAGER, self._directory / f"task-manager-{number}.log")
            for task_manager in self.task_managers:
                task_manager.await_line("Successful registration at resource manager")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._processes):
            process.stop()

    def _launch(self, main_class: str, log: Path) -> ServerProcess:
        java = ["-Xmx2g", *OPEN_MODULES, "-cp", class_path(*_FLINK, *LOGGER), main_class]
        process = start_java("Flink", [*java, "--configDir", str(self._directory)], log)
        self._processes.append(process)
        return process
