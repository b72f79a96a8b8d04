"""A service under a supervisor, its brokers and its schema registry, and what can go wrong."""

import json
import random
import subprocess
import time
from pathlib import Path

from kafka import TopicPartition

from schemas import load_schema
from tests.support.kafka import administer, elect, in_step, leader_of, set_quota, wait_until
from tests.support.replays import COMMAND

PARTITIONS = 3


class Registry:
    """Every number names the flow schema, so that new messages can keep it in demand."""

    def __init__(self):
        self.failure, self.failed_requests = None, 0

    def answer(self, path, headers, body):
        if self.failure:
            self.failed_requests += 1
            return self.failure, "<h1>the proxy has no upstream</h1>"
        return 200, {"id": 1, "schema": json.dumps(load_schema("flow"))}


class Stage:
    def __init__(self, brokers, registry: Registry, arguments: list[str], log: Path, seed: int):
        self._brokers, self._registry, self._arguments = brokers, registry, arguments
        self.addresses = ",".join(broker.address for broker in brokers.values())
        self._log, self._random = log, random.Random(seed)
        self.exits = 0  # that no kill caused
        self._start()

    def _start(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen([COMMAND, *self._arguments], stdout=log, stderr=log)

    def _starts(self):
        return self._log.read_text().count("following")

    def pause(self, seconds):
        """As systemd does, start the service again if it has ended."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if self.process.poll() is not None:
                self.exits += 1
                self._start()
            time.sleep(0.05)

    def await_following(self, starts=0):
        wait_until(lambda: self.pause(0.1) or self._starts() > starts, pause=0)

    # Each fault calls `feed`, which sends the next messages, at the moment that should hurt most.

    def kill(self, feed):
        feed()
        self.pause(self._random.uniform(0, 1.5))
        self.process.kill()
        self.process.wait()
        starts = self._starts()
        self._start()
        self.await_following(starts)

    def broker_restart(self, feed):
        broker = self._brokers[leader_of(self.addresses, "flows", self._partition())]
        self._random.choice([broker.kill, broker.stop])()
        feed()
        broker.start()
        wait_until(lambda: in_step(self.addresses))

    def leader_change(self, feed):
        topic = self._random.choice(["flows", "flows", "faulty.posteriors", "faulty.alerts"])
        partition = TopicPartition(topic, self._partition() if topic == "flows" else 0)
        leader = leader_of(self.addresses, *partition)
        order = [*self._random.sample(sorted(self._brokers.keys() - {leader}), 2), leader]
        feed()
        administer(self.addresses, lambda a: a.alter_partition_reassignments({partition: order}))
        elect(self.addresses, *partition, leader=order[0])
        self.pause(0.5)

    def quota(self, feed):
        kind, rate = self._random.choice(
            [("consumer_byte_rate", 2_000), ("producer_byte_rate", 400)]
        )
        set_quota(self.addresses, **{kind: rate})
        feed()
        self.pause(2)
        set_quota(self.addresses, **{kind: None})

    def registry_outage(self, feed):
        before, self._registry.failure = (
            self._registry.failed_requests,
            self._random.choice([404, 502, 503]),
        )
        feed()
        wait_until(lambda: self.pause(0.1) or self._registry.failed_requests > before, pause=0)
        self._registry.failure = None

    def _partition(self):
        return self._random.randrange(PARTITIONS)
