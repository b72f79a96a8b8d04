"""The output streams, and what it takes to receive them."""

from typing import NamedTuple, Protocol

import pyarrow as pa


class Stream(NamedTuple):
    schema: str
    key: str  # the field that picks a Kafka partition, so that its records stay in order
    time: str = "window_end"

    @property
    def order(self) -> tuple[str, ...]:
        """What makes files repeat exactly. The other streams come from one key, in order."""
        return () if self.schema in ("alert", "rejection") else (self.time, "metric")


STREAMS = {
    "posteriors": Stream("posterior", "host"),
    "windows": Stream("window", "metric"),
    "edges": Stream("edge", "src"),
    "forecasts": Stream("forecast", "host", "issued"),
    "scores": Stream("score", "host", "time"),
    "alerts": Stream("alert", "id", "updated"),
    "rejected": Stream("rejection", "place", ""),
}


class Sink(Protocol):
    def write(self, stream: str, records: pa.Table) -> None: ...

    def flush(self) -> None:
        """Return once all that was written has arrived, or raise an LcmflowError."""
