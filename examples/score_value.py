"""How unusual is it for a host to send so much in one bin? Asks its latest posterior on Kafka.

python examples/score_value.py 127.0.0.1:9092 lcmflow.posteriors 10.0.0.1 bytes 5e6
"""

import sys
from typing import Any

from kafka import KafkaConsumer

from lcm_kernel import Stable
from schemas import decode


def latest_posterior(brokers: str, topic: str, host: str, metric: str) -> dict[str, Any] | None:
    """Reads the topic from its start, until it has been quiet for three seconds."""
    with KafkaConsumer(
        topic, bootstrap_servers=brokers, auto_offset_reset="earliest", consumer_timeout_ms=3_000
    ) as consumer:
        values = (message.value for message in consumer if message.key == host.encode())
        records = (record for value in values for record in decode("posterior", value))
        wanted = (record for record in records if record["metric"] == metric)
        return max(wanted, key=lambda record: record["window_end"], default=None)


def main(brokers: str, topic: str, host: str, metric: str, value: str) -> None:
    posterior = latest_posterior(brokers, topic, host, metric)
    if posterior is None:
        sys.exit(f"{topic} has no posterior of {metric} for {host}")
    law = Stable(posterior["alpha"], posterior["beta"], posterior["gamma"], posterior["delta"])
    print(f"P({host} sends over {value} {metric} in a bin) = {law.sf(float(value)):.3g}")


if __name__ == "__main__":
    if len(sys.argv) != 6:
        sys.exit(__doc__)
    main(*sys.argv[1:])
