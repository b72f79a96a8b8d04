"""Runs a throwaway server on loopback until Ctrl-C."""

import argparse
import contextlib
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline.common.errors import LaunchError


def serve(name: str, server: Callable[[Path, int], Any], default_port: int) -> None:
    """A server is a context manager with an `address`, a `log`, and a flag `running`."""
    parser = argparse.ArgumentParser(prog=f"python -m tools.{name.lower()}", description=__doc__)
    parser.add_argument("--port", type=int, default=default_port)
    port = parser.parse_args().port
    if not 0 < port < 2**16:
        parser.error("the port must be from 1 to 65535")
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that these clean up too
        signal.signal(number, signal.default_int_handler)
    print(f"Starting {name}. The first time may take a minute.", flush=True)
    try:
        with (
            contextlib.suppress(KeyboardInterrupt),
            tempfile.TemporaryDirectory(prefix=f"lcmflow-{name.lower()}-") as directory,
            server(Path(directory), port) as one,
        ):
            print(f"{name} is at {one.address}. Ctrl-C stops it and deletes its data.", flush=True)
            while one.running:
                time.sleep(0.5)
            raise LaunchError(f"{name} stopped:\n{one.log.read_text(errors='replace')[-2000:]}")
    except LaunchError as error:
        sys.exit(str(error))
