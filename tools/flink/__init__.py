"""A real standalone Flink cluster on loopback, for the tests and for `make flink`."""

from tools.flink.cluster import Cluster

__all__ = ["Cluster"]
