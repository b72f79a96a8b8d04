"""Batches of flows in a temporary file, each remembering where its flows were read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO, NamedTuple, Self

import numpy as np

from pipeline.common.errors import OutputError
from schemas.arrays import Ints
from schemas.flows import Flows
from schemas.state.codec import Packable

_IN_MEMORY_BYTES = 1 << 25


@dataclass(frozen=True, eq=False)
class Batch:
    flows: Flows
    source: Ints  # an index into the caller's list of sources
    position: Ints

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        columns = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("source", "position")
        )
        return cls(Flows.concat([part.flows for part in parts]), *columns)

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(self.flows[rows], self.source[rows], self.position[rows])


@dataclass(frozen=True, eq=False)
class _Places(Packable):
    source: Ints
    position: Ints


class Ticket(NamedTuple):
    offset: int
    flows_size: int
    places_size: int


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, 0

    def put(self, batch: Batch) -> Ticket:
        flows, places = batch.flows.pack(), _Places(batch.source, batch.position).pack()
        ticket = Ticket(self._size, len(flows), len(places))
        try:
            self._file.seek(self._size)
            self._size += self._file.write(flows + places)
            self._file.flush()
        except OSError as error:
            remedy = "set TMPDIR to a larger disk, or use --order as-read"
            raise OutputError(
                f"cannot write to {gettempdir()}: {error.strerror}; {remedy}"
            ) from None
        return ticket

    def get(self, ticket: Ticket) -> Batch:
        self._file.seek(ticket.offset)
        flows = Flows.unpack(self._file.read(ticket.flows_size))
        places = _Places.unpack(self._file.read(ticket.places_size))
        return Batch(flows, places.source, places.position)


@contextmanager
def open_spool() -> Iterator[Spool]:
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        yield Spool(file)
