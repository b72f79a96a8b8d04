"""Java programs: fetched by Maven once into the user's cache, and run as child processes."""

import fcntl
import hashlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import LaunchError

LOOPBACK = "127.0.0.1"
LOGGER = "org.slf4j:slf4j-simple:2.0.16", "org.slf4j:slf4j-api:2.0.16"

# Flink and Beam look inside the standard library.
OPEN_MODULES = [
    f"--add-opens=java.base/{package}=ALL-UNNAMED"
    for package in ("java.util", "java.util.concurrent", "java.lang", "java.nio", "sun.nio.ch")
]

_START_SECONDS, _STOP_SECONDS = 120, 30

_POM = """<project><modelVersion>4.0.0</modelVersion><packaging>pom</packaging>
<groupId>lcmflow</groupId><artifactId>jars</artifactId><version>0</version>
<dependencies>{}</dependencies></project>"""
_DEPENDENCY = """<dependency>
<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"""


def missing_programs() -> list[str]:
    return [program for program in ("java", "mvn") if shutil.which(program) is None]


def class_path(*coordinates: str) -> str:
    """Of these libraries, each as `group:artifact:version`, and all that they need."""
    if missing := missing_programs():
        raise LaunchError(f"this needs Java 17 and Maven; not found: {', '.join(missing)}")
    pom = _POM.format("".join(_DEPENDENCY.format(*one.split(":")) for one in coordinates))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lcmflow")
    jars = cache / hashlib.sha256(pom.encode()).hexdigest()[:12]
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                Path(scratch, "pom.xml").write_text(pom)
                goal = ("dependency:copy-dependencies", f"-DoutputDirectory={scratch}/jars")
                run("mvn", "--batch-mode", "--quiet", "--file", f"{scratch}/pom.xml", *goal)
                Path(scratch, "jars").rename(jars)
    return str(jars / "*")


def run(*command: str) -> None:
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if result.returncode != 0:
        raise LaunchError(f"{command[0]} failed:\n{(result.stdout + result.stderr)[-2000:]}")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class JavaProcess:
    def __init__(self, name: str, arguments: Sequence[str], log: Path) -> None:
        """Signals from the terminal do not reach it, so that its owner can stop things in order."""
        self._name, self._log = name, log
        # Serial collection and the first compiler alone start fastest, and spare a small machine.
        java = ["java", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [*java, "-Djava.net.preferIPv4Stack=true", *arguments],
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
            if "Address already in use" in log or "BindException" in log:
                raise LaunchError(f"{self._name} did not start: its port is already in use")
            if not self.is_running or time.monotonic() > deadline:
                raise LaunchError(f"{self._name} did not start:\n{log[-2000:]}")
            time.sleep(0.05)

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
