"""The real goflow2, on loopback, writing to the tests' broker."""

import subprocess
from contextlib import contextmanager

from tests.support.kafka import wait_until
from tests.support.netflow import free_udp_port, is_bound
from tests.support.parts import program


@contextmanager
def goflow2(broker, topic, encoding, log_path):
    """Yields the UDP port on which it listens."""
    port = free_udp_port()
    options = {
        "listen": f"netflow://127.0.0.1:{port}?count=1&workers=1",  # one worker keeps the order
        "addr": "127.0.0.1:0",
        "format": encoding,
        "transport": "kafka",
        "transport.kafka.brokers": broker.address,
        "transport.kafka.topic": topic,
        "transport.kafka.flushfreq": "100ms",
    }
    command = [program("goflow2")]
    command += [f"-{name}={value}" for name, value in options.items()]
    with log_path.open("wb") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_bound(port))
            assert process.poll() is None, log_path.read_text()
            yield port
        finally:
            process.kill()
