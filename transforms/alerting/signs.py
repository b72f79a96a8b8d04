"""What scoring tells alerting: the few hosts and prefixes that stood out in a hop."""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple

Kind = Literal["burst", "sustained"]
Shares = Sequence[tuple[str, float]]

DIRECTIONS = ("sent", "received")

NOTABLE: dict[Kind, float] = {"burst": 1e-3, "sustained": 0.05}
"""Below these tail probabilities, of a bin and of a hop's median, a value is a sign."""


class Sign(NamedTuple):
    subject: str  # a host or a prefix
    metric: str
    direction: str
    kind: Kind
    time: int
    value: float
    expected_low: float
    expected_high: float  # the value that would just be notable
    tail: float
    is_established: bool
    peers: Shares
    services: Shares


def pack_signs(signs: Sequence[Sign]) -> bytes:
    return json.dumps(signs).encode()


def unpack_signs(data: bytes) -> list[Sign]:
    return [Sign(*fields) for fields in json.loads(data)]
