"""Java programs: fetched by Maven once into the user's cache, and run as child processes."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pipeline.common.errors import LaunchError
from pipeline.streaming.servers import ServerProcess

LOGGER = "org.slf4j:slf4j-simple:2.0.16", "org.slf4j:slf4j-api:2.0.16"

# Flink and Beam look inside the standard library.
OPEN_MODULES = [
    f"--add-opens=java.base/{package}=ALL-UNNAMED"
    for package in ("java.util", "java.util.concurrent", "java.lang", "java.nio", "sun.nio.ch")
]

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


def start_java(name: str, arguments: Sequence[str], log: Path) -> ServerProcess:
    # Serial collection and the first compiler alone start fastest, and spare a small machine.
    java = ["java", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    return ServerProcess(name, [*java, "-Djava.net.preferIPv4Stack=true", *arguments], log)
