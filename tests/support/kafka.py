"""Sets the stage on the tests' broker."""

import io
import time
from contextlib import suppress

import fastavro
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError
from kafka.protocol.admin import AlterClientQuotasRequest

from pipeline.kafka.internals import Client
from schemas import load_schema
from schemas.messages import encode_plain
from schemas.tables import plain_records


def create_topic(broker, name, partitions=1):
    """Returns once every partition has a leader."""
    options = {"num_partitions": partitions, "replication_factor": 1}
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        admin.create_topics({name: options}, wait_for_metadata=True)


def administer(address, action):
    """`action(admin)`, tried again while the cluster still names a broker that has gone."""

    def attempt():
        with suppress(KafkaError), Client(bootstrap_servers=address) as admin:
            return [action(admin)]
        return None

    return wait_until(attempt, 60)[0]


def leader_of(address, topic, partition=0):
    (found,) = administer(address, lambda admin: admin.describe_topics([topic]))
    return next(p["leader_id"] for p in found["partitions"] if p["partition_index"] == partition)


def in_step(address, *topics):
    """Whether every replica of these topics is up to date."""
    found = administer(address, lambda admin: admin.describe_topics(list(topics) or None))
    partitions = [partition for topic in found for partition in topic["partitions"]]
    return partitions and all(len(p["isr_nodes"]) == len(p["replica_nodes"]) for p in partitions)


def elect(address, topic, partition, leader, *, is_unclean=False):
    def has_won():
        wanted = int(is_unclean), {topic: [partition]}
        administer(address, lambda admin: admin.elect_leaders(*wanted, raise_errors=False))
        return leader_of(address, topic, partition) == leader

    wait_until(has_won)


def set_quota(address, **rates):
    """For lcmflow's clients. None lifts one."""
    entry = AlterClientQuotasRequest.EntryData
    changes = [entry.OpData(key, float(rate or 0), rate is None) for key, rate in rates.items()]
    request = AlterClientQuotasRequest([entry([entry.EntityData("client-id", "lcmflow")], changes)])
    assert not administer(address, lambda admin: admin.send(request).result()).entries[0].error_code


def read_topic(broker, name):
    """Every message that the topic holds now."""
    with KafkaConsumer(bootstrap_servers=broker.address, max_poll_records=20_000) as consumer:
        partitions = [TopicPartition(name, n) for n in consumer.partitions_for_topic(name)]
        if not partitions:
            return []
        consumer.assign(partitions)
        consumer.seek_to_beginning()
        ends, messages = consumer.end_offsets(partitions), []
        while any(consumer.position(partition) < end for partition, end in ends.items()):
            messages += [message for batch in consumer.poll(500).values() for message in batch]
        return messages


def read_records(broker, name, schema):
    """As anyone's consumer would: with only kafka-python, fastavro and the schema."""
    parsed = fastavro.parse_schema(load_schema(schema))
    bodies = (io.BytesIO(message.value[10:]) for message in read_topic(broker, name))
    return [fastavro.schemaless_reader(body, parsed) for body in bodies]


def send(broker, name, values, partition=0, **options):
    with KafkaProducer(bootstrap_servers=broker.address, **options) as producer:
        futures = [producer.send(name, value, partition=partition) for value in values]
        producer.flush()
        assert all(future.succeeded() for future in futures)


def send_flows(broker, name, flows, partition=0, **options):
    records = plain_records(flows.to_arrow())
    send(broker, name, [encode_plain("flow", record) for record in records], partition, **options)


def wait_until(condition, seconds=90, pause=0.2):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the wait timed out"
        time.sleep(pause)
    return value
