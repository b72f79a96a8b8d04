"""A real single-node Kafka broker on loopback, for the tests and for `make kafka`."""

from tools.kafka.broker import Broker, LaunchError, free_port, missing_programs

__all__ = ["Broker", "LaunchError", "free_port", "missing_programs"]
