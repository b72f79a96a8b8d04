"""Runs a throwaway Kafka broker on loopback until Ctrl-C."""

import argparse
import contextlib
import signal
import sys
import tempfile
import time
from pathlib import Path

from tools.kafka import Broker, LaunchError, missing_programs


def serve(port: int) -> None:
    if missing := missing_programs():
        raise LaunchError(f"Kafka needs Java 17 and Maven; not found: {', '.join(missing)}")
    print("Starting Kafka. The first start also fetches it with Maven.", flush=True)
    with (
        tempfile.TemporaryDirectory(prefix="lcmflow-kafka-") as directory,
        Broker(Path(directory), port) as broker,
    ):
        print(f"Kafka is at {broker.address}. Ctrl-C stops it and deletes its topics.", flush=True)
        while broker.running:
            time.sleep(0.5)
        raise LaunchError(f"Kafka stopped:\n{broker.log.read_text(errors='replace')[-2000:]}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.kafka", description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    if not 0 < port < 2**16:
        parser.error("the port must be from 1 to 65535")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `kill` cleans up too
    try:
        with contextlib.suppress(KeyboardInterrupt):
            serve(port)
    except LaunchError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
