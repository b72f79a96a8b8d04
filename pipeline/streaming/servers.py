"""Other programs that serve on loopback, as child processes."""

import socket
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from pipeline.common.errors import LaunchError

LOOPBACK = "127.0.0.1"

_START_SECONDS, _STOP_SECONDS = 120, 30


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class ServerProcess:
    def __init__(self, name: str, command: Sequence[str], log: Path) -> None:
        """Signals from the terminal do not reach it, so that its owner can stop things in order."""
        self._name, self._log = name, log
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                process_group=0,
            )

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None

    def await_line(self, text: str) -> None:
        """Until it logs this. An open port would prove nothing: it may be another program's."""
        deadline = time.monotonic() + _START_SECONDS
        while text not in (log := self._log.read_text(errors="replace")):
            if "address already in use" in log.lower() or "BindException" in log:
                raise LaunchError(f"{self._name} did not start: its port is already in use")
            if not self.is_running or time.monotonic() > deadline:
                raise LaunchError(f"{self._name} did not start:\n{log[-2000:]}")
            time.sleep(0.05)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.kill()
