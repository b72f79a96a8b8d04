"""A place to type the manual's commands: a directory, topics and ports of its own."""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from tests.support.alertmanager import running_alertmanager
from tests.support.kafka import wait_until
from tests.support.netflow import free_udp_port
from tests.support.parts import ROOT
from tools.kafka import free_port

# The tests are running from an installation already, so make must not begin another.
_MAKE = f"make -f {ROOT / 'Makefile'} -o .venv/installed -o .venv/installed-dev "


class Stage(ExitStack):
    def __init__(self, directory, prefix, get_broker):
        super().__init__()
        self.directory, self.prefix, self._get_broker = directory, prefix, get_broker
        self.http_port, self.udp_port = free_port(), free_udp_port()
        self.terminals = []
        (directory / ".venv").symlink_to(sys.prefix)
        for name in ("examples", "deploy"):
            (directory / name).symlink_to(ROOT / name)

    @property
    def broker(self):
        return self._get_broker()

    @cached_property
    def alertmanager(self):
        (directory := self.directory / "alertmanager").mkdir()
        return self.enter_context(running_alertmanager(directory))

    def localized(self, text):
        """With our own servers and topics in place of the examples. Any other host is an error."""
        text = re.sub(r"(?<![\w.:-])[\w.-]+:(\d{4,5})\b", lambda m: self._address(m[1]), text)
        assert not re.search(r"://(?!127\.0\.0\.1:\d)", text), f"an unknown host in: {text}"
        text = text.replace("--http 9464", f"--http {self.http_port}")
        text = re.sub(r"(?<=-topic )|\blcmflow\.(?=posteriors|alerts)", f"{self.prefix}.", text)
        return re.sub("^make ", _MAKE, text)

    def _address(self, port):
        match port:
            case "9092":
                return self.broker.address
            case "9093":
                return self.alertmanager.removeprefix("http://")
            case "9464":
                return f"127.0.0.1:{self.http_port}"
            case "2055":
                return f"127.0.0.1:{self.udp_port}"
        raise AssertionError(f"no server stands in for port {port}")

    def run(self, command, **variables):
        """What it printed. It must succeed."""
        terminal = self._open(f"set -eo pipefail; {self.localized(command)}", variables)
        return terminal.finish()

    def start(self, command, **variables):
        """In a terminal of its own, which gets Ctrl-C at the latest when the page ends."""
        self.terminals.append(self._open(f"exec {self.localized(command)}", variables))
        return self.terminals[-1]

    def _open(self, script, variables):
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "LCMFLOW"))}
        environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
        environment |= {"LCMFLOW_TOPIC_PREFIX": self.prefix, "PYTHONUNBUFFERED": "1"} | variables
        terminal = Terminal(script, self.directory, environment)
        self.callback(terminal.close)
        return terminal


class Terminal:
    def __init__(self, script, directory, environment):
        self._script = script
        number = len(list(directory.glob(".stdout*")))
        self._out, self._err = directory / f".stdout{number}", directory / f".stderr{number}"
        with self._out.open("w") as out, self._err.open("w") as err:
            self._process = subprocess.Popen(
                ["bash", "-c", script],
                cwd=directory,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                process_group=0,
            )

    @property
    def printed(self):
        return self._out.read_text()

    def wait_until(self, condition):
        def is_met():
            assert self._process.poll() is None, self._story()
            return condition()

        return wait_until(is_met, pause=0.1)

    def finish(self, statuses=(0,)):
        assert self._process.wait(120) in statuses, self._story()
        assert "lcmflow: error" not in self._err.read_text(), self._story()
        return self.printed

    def interrupt(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGINT)
        return self.finish(statuses=(0, 128 + signal.SIGINT, -signal.SIGINT))

    def close(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _story(self):
        return f"{self._script}\n{self.printed}\n{self._err.read_text()}"
