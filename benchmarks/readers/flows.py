"""Flows to write, and reading them back."""

from pathlib import Path

import numpy as np

from pipeline.inputs.readers.files import open_capture
from schemas.addresses import from_text
from schemas.flows import Flows

HOSTS = 20_000


def make_flows(count: int, first_end: int) -> Flows:
    random = np.random.default_rng(0)
    hosts = from_text(f"10.0.{n // 256}.{n % 256}" for n in range(HOSTS))
    end = first_end + np.arange(count)
    packets = random.integers(1, 1000, count)
    return Flows.from_columns(
        start=end - random.integers(0, 60_000, count),
        end=end,
        src=random.choice(hosts, count),
        dst=random.choice(hosts, count),
        packets=packets,
        bytes=packets * random.integers(40, 1500, count),
        protocol=random.choice([6, 17], count),
        src_port=random.integers(1024, 65_536, count),
        dst_port=random.choice([22, 53, 80, 443], count),
    )


def read_flows(path: Path, total_bytes: int) -> None:
    readings = open_capture(path).read()
    assert sum(reading.flows.total("bytes") for reading in readings) == total_bytes
