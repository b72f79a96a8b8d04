"""Three brokers that replicate every topic, and elect a new leader within seconds."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from pipeline.streaming.servers import LOOPBACK, free_port
from tools.kafka.broker import Broker

_SETTINGS = """
node.id=%(id)d
listeners=PLAINTEXT://{address},CONTROLLER://%(controller)s
controller.quorum.voters=%(voters)s
default.replication.factor=3
offsets.topic.replication.factor=3
min.insync.replicas=2
auto.leader.rebalance.enable=false
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
"""


@contextmanager
def three_brokers(directory: Path) -> Iterator[dict[int, Broker]]:
    """By node id."""
    controllers = {node: f"{LOOPBACK}:{free_port()}" for node in (1, 2, 3)}
    voters = ",".join(f"{node}@{address}" for node, address in controllers.items())
    brokers = {
        node: Broker(
            directory / f"broker-{node}",
            settings=_SETTINGS % {"id": node, "controller": address, "voters": voters},
        )
        for node, address in controllers.items()
    }
    try:
        with ThreadPoolExecutor() as threads:  # none is ready before a majority is up
            list(threads.map(Broker.start, brokers.values()))
        yield brokers
    finally:
        for broker in brokers.values():
            broker.kill()  # the last would wait in vain to hand its partitions over
