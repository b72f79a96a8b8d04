"""What a stateful step looks like. Steps are plain classes that know nothing of Beam."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from schemas.arrays import Ints
from schemas.settings import METRICS, Metric


class Delivery(NamedTuple):
    """A packed chunk on its way to a step."""

    hop: int  # the first hop that it matters to
    kind: str
    data: bytes


class Tally(NamedTuple):
    """Something to add to the job's running totals."""

    name: str
    amount: int


def shard_key(metric: Metric, shard: int) -> str:
    return f"{metric}/{shard}"


def metric_of(key: str) -> Metric:
    return next(metric for metric in METRICS if key.startswith(metric))


class Journal:
    """The named chunks of one key, and which of them changed."""

    def __init__(self, entries: Iterable[tuple[str, bytes | None]] = ()) -> None:
        self.chunks = {name: data for name, data in dict(entries).items() if data is not None}
        self.changes: dict[str, bytes | None] = {}

    def put(self, name: str, data: bytes) -> None:
        if self.chunks.get(name) != data:
            self.chunks[name] = self.changes[name] = data

    def delete(self, name: str) -> None:
        if self.chunks.pop(name, None) is not None:
            self.changes[name] = None

    def with_deliveries(self, name: str, deliveries: Sequence[Delivery], kind: str) -> list[bytes]:
        """The named chunk, if there is one, and the deliveries of its kind."""
        saved = [self.chunks[name]] if name in self.chunks else []
        return saved + [delivery.data for delivery in deliveries if delivery.kind == kind]

    def numbered(self, prefix: str) -> dict[int, bytes]:
        """The chunks named `<prefix>/<number>`, in order of number."""
        parts = ((*name.partition("/"), data) for name, data in self.chunks.items())
        return dict(sorted((int(n), data) for head, _, n, data in parts if head == prefix))

    def delete_up_to(self, prefix: str, last: int) -> None:
        for number in self.numbered(prefix):
            if number <= last:
                self.delete(f"{prefix}/{number}")


class Step(Protocol):
    """Built from its journal and new deliveries for one firing of the timer, then discarded."""

    def next_hop(self, after: int) -> int | None:
        """The next hop that has work to do, if any."""

    def last_hop(self) -> int:
        """The last hop to close if the input ends now."""

    def close(self, hop: int) -> Iterator[tuple[str, Any]]:
        """Compute the hop, and yield each output with its tag."""

    def save(self, closed: int) -> None:
        """Leave in the journal just what hops after `closed` need."""


class StepFactory(Protocol):
    def __call__(
        self, key: str, journal: Journal, deliveries: Sequence[Delivery], closed: int
    ) -> Step: ...


BEFORE_ALL_HOPS = -(2**62)


def next_hop_in_reach(hops: Ints, after: int, reach: int) -> int | None:
    """The first hop past `after` to use data of the sorted `hops`, which lasts for `reach` hops."""
    index = int(hops.searchsorted(after + 2 - reach))
    return max(int(hops[index]), after + 1) if index < len(hops) else None


class ByHop:
    """Deliveries that each belong to one hop, for a step that joins all shards."""

    def __init__(self, deliveries: Sequence[Delivery], closed: int, leading_kind: str) -> None:
        """Only hops that have a delivery of `leading_kind` are due."""
        self._data: dict[tuple[int, str], list[bytes]] = {}
        for hop, kind, data in deliveries:
            if hop > closed:
                self._data.setdefault((hop, kind), []).append(data)
        self._hops = sorted(hop for hop, kind in self._data if kind == leading_kind)

    def next_hop(self, after: int) -> int | None:
        index = bisect_right(self._hops, after)
        return self._hops[index] if index < len(self._hops) else None

    def last_hop(self) -> int:
        return max(self._hops, default=BEFORE_ALL_HOPS)

    def take(self, hop: int, kind: str) -> list[bytes]:
        return self._data.pop((hop, kind), [])
