"""A real single-node Kafka broker on loopback, for the tests and for `make kafka`."""

from pipeline.java import free_port, missing_programs
from tools.kafka.broker import Broker

__all__ = ["Broker", "free_port", "missing_programs"]
