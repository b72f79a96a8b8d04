"""Real Kafka brokers on loopback, for the tests and for `make kafka`."""

from pipeline.streaming.java import missing_programs
from pipeline.streaming.servers import free_port
from tools.kafka.broker import Broker
from tools.kafka.cluster import three_brokers

__all__ = ["Broker", "free_port", "missing_programs", "three_brokers"]
