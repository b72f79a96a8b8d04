"""Sets the stage on the tests' broker."""

from kafka import KafkaAdminClient


def create_topic(broker, name, partitions=1):
    """Returns once every partition has a leader."""
    options = {"num_partitions": partitions, "replication_factor": 1}
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        admin.create_topics({name: options}, wait_for_metadata=True)
