"""Sets the stage on the tests' broker."""

import io
import time

import fastavro
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from schemas import load_schema
from schemas.messages import encode_plain
from schemas.tables import plain_records


def create_topic(broker, name, partitions=1):
    """Returns once every partition has a leader."""
    options = {"num_partitions": partitions, "replication_factor": 1}
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        admin.create_topics({name: options}, wait_for_metadata=True)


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
