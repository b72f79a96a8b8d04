import argparse
import io
import random
import tempfile
from collections import Counter
from pathlib import Path

import confluent_kafka
import fastavro
import numpy as np
from kafka import KafkaAdminClient

from benchmarks.faults import __doc__ as description
from benchmarks.faults.stage import PARTITIONS, Registry, Stage
from benchmarks.scoreboard import Scoreboard
from pipeline.common.progress import no_progress
from pipeline.demo.scenario import Scenario
from pipeline.settings import Settings
from schemas import load_schema
from schemas.flows import Flows
from schemas.messages import CONFLUENT_HEADER_SIZE, encode_plain, header_of
from schemas.tables import plain_records
from tests.support.kafka import read_topic
from tests.support.replays import lcmflow
from tests.support.web import stand_in
from tools.kafka import three_brokers

SHARES = {"kill": 5, "broker_restart": 2, "leader_change": 5, "quota": 4, "registry_outage": 4}
MODEL = {"window": "15m", "hosts": 20, "duration": "150m"}
FLOWS_PER_MESSAGE = 20


def feeder(addresses, pieces):
    """Each call sends the next piece, under a schema number that nobody has looked up yet."""
    producer = confluent_kafka.Producer(
        {"bootstrap.servers": addresses, "enable.idempotence": True, "log_level": 0}
    )
    numbered, failures = enumerate(pieces, 100), []

    def feed():
        number, flows = next(numbered)
        skipped = len(header_of("flow"))
        bodies = [encode_plain("flow", row)[skipped:] for row in plain_records(flows.to_arrow())]
        for index, first in enumerate(range(0, len(bodies), FLOWS_PER_MESSAGE)):
            value = b"\0" + number.to_bytes(4) + b"".join(bodies[first:][:FLOWS_PER_MESSAGE])
            producer.produce(
                "flows",
                value,
                partition=index % PARTITIONS,
                on_delivery=lambda e, _: failures.append(e),
            )
        assert not producer.flush(120)
        assert not any(failures)

    return feed


def results(broker, prefix, stream, schema):
    """Each distinct record, as text, and how many messages held them."""
    parsed, messages = load_schema(schema), read_topic(broker, f"{prefix}.{stream}")
    bodies = {message.value[CONFLUENT_HEADER_SIZE:] for message in messages}
    return {repr(fastavro.schemaless_reader(io.BytesIO(b), parsed)) for b in bodies}, len(messages)


def main():
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    kinds = [kind for kind, share in SHARES.items() for _ in range(share)]
    plan = [kinds[7 * number % len(kinds)] for number in range(options.faults)]
    random.Random(options.seed).shuffle(plan)
    scenario = Scenario(Settings(**MODEL, seed=options.seed))
    flows = Flows.concat([reading.flows for reading in scenario.readings(no_progress)])
    pieces = [flows[rows] for rows in np.array_split(np.arange(len(flows)), len(plan))]

    directory, registry = Path(tempfile.mkdtemp(prefix="lcmflow-faults-")), Registry()
    print(f"The logs are in {directory}.", flush=True)
    with three_brokers(directory) as brokers, stand_in(registry.answer) as url:
        addresses = ",".join(broker.address for broker in brokers.values())
        with KafkaAdminClient(bootstrap_servers=addresses) as admin:
            admin.create_topics({"flows": {"num_partitions": PARTITIONS}}, wait_for_metadata=True)

        def command(prefix):
            where = ["--brokers", addresses, "--input-topic", "flows", "--schema-registry", url]
            own = ["--topic-prefix", prefix, "--state", str(directory / prefix)]
            return ["run", *where, *own, "--window", MODEL["window"]]

        stage = Stage(brokers, registry, command("faulty"), directory / "run.log", options.seed)
        try:
            stage.await_following()
            feed = feeder(addresses, pieces)
            for number, kind in enumerate(plan, 1):
                print(f"\r{number} {kind:20}", end="", flush=True)
                getattr(stage, kind)(feed)
        finally:
            stage.process.kill()
            stage.process.wait()
        for prefix in ("faulty", "calm"):
            lcmflow(*command(prefix), "--stop-at-end", "--flush")

        print(f"\r{len(flows):,} flows. Faults: {dict(Counter(plan))}. Exits: {stage.exits}.")
        board = Scoreboard("undisturbed")
        for stream, schema in (("posteriors", "posterior"), ("alerts", "alert")):
            (ours, sent), (calm, _) = (
                results(brokers[1], p, stream, schema) for p in ("faulty", "calm")
            )
            found = f"{len(ours):,}, and {sent - len(ours):,} repeats"
            board.add(stream, found, f"{len(calm):,}", "the same", met=ours == calm != set())
        tracebacks = (directory / "run.log").read_text().count("Traceback")
        board.add("tracebacks", str(tracebacks), "0", "none", met=not tracebacks)
    board.exit()


main()
