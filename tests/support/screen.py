"""The command with a terminal for its stdout."""

import os
import pty
import subprocess
from contextlib import contextmanager, suppress

from tests.support.replays import COMMAND


class Screen:
    def __init__(self, process, descriptor):
        self.process, self._descriptor, self._shown = process, descriptor, b""

    def read(self, until=None):
        """All that has been shown, once that text has come or the command has ended."""
        with suppress(OSError):  # how Linux reports the end
            while not (until and until.encode() in self._shown):
                if not (more := os.read(self._descriptor, 1 << 16)):
                    break
                self._shown += more
        return self._shown.decode().replace("\r\n", "\n")


@contextmanager
def on_screen(*arguments):
    ours, theirs = pty.openpty()
    command, environment = [COMMAND, *map(str, arguments)], os.environ | {"COLUMNS": "120"}
    with subprocess.Popen(
        command, stdout=theirs, stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        os.close(theirs)
        try:
            yield Screen(process, ours)
        finally:
            process.kill()
            os.close(ours)
