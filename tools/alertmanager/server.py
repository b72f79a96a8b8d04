"""Starts and stops an Alertmanager that takes alerts and pages nobody."""

import shutil
from pathlib import Path
from typing import Self

from pipeline.common.errors import LaunchError
from pipeline.streaming.servers import LOOPBACK, ServerProcess, free_port

_CONFIG = "{route: {receiver: nobody}, receivers: [{name: nobody}]}"


def find_program() -> str | None:
    return shutil.which("alertmanager") or shutil.which("prometheus-alertmanager")


class Alertmanager:
    """Keeps its data and its log in `directory`."""

    def __init__(self, directory: Path, port: int | None = None) -> None:
        self._directory = directory
        self.address, self.log = f"{LOOPBACK}:{port or free_port()}", directory / "alertmanager.log"

    @property
    def running(self) -> bool:
        return self._process.is_running

    def __enter__(self) -> Self:
        if not (program := find_program()):
            raise LaunchError(
                "Alertmanager is not installed. On Debian: apt install prometheus-alertmanager"
            )
        config = self._directory / "alertmanager.yml"
        config.write_text(_CONFIG)
        command = [
            *(program, f"--config.file={config}", f"--storage.path={self._directory}"),
            *(f"--web.listen-address={self.address}", "--cluster.listen-address="),
        ]
        self._process = ServerProcess("Alertmanager", command, self.log)
        try:
            self._process.await_line("Listening on")
        except BaseException:
            self._process.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.stop()
