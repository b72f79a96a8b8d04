"""Flow records as columns, the form in which every part of lcmflow passes them on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from numbers import Integral
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from schemas import addresses
from schemas.addresses import ADDRESS, Addresses
from schemas.durations import epoch_millis
from schemas.metrics import METRICS
from schemas.state.codec import Packable

ABSENT = -1
"""In an integer column: the record does not say."""

TCP, UDP = 6, 17

MAX_COUNT = 2**50
MAX_TIME = 253_402_300_799_999  # the last millisecond of the year 9999

LIMITS = {
    "start": MAX_TIME,
    "end": MAX_TIME,
    "packets": MAX_COUNT,
    "bytes": MAX_COUNT,
    "protocol": 255,
    "src_port": 65_535,
    "dst_port": 65_535,
    "received": MAX_TIME,
}
"""The largest value of each integer column. The smallest is 0."""

COUNT_COLUMNS = ("bytes", "packets")
"""A record has at least one of these."""

_ADDRESS_COLUMNS = ("src", "dst", "exporter")
_TIME_COLUMNS = ("start", "end", "received")
_REQUIRED = ("start", "end", "src", "dst")


class InvalidFlowError(ValueError):
    """A record that cannot be a flow. The message gives the cause."""


@dataclass(frozen=True, eq=False)
class Flows(Packable):
    """A batch of flow records. Times are milliseconds since the Unix epoch.

    Build one with `from_records`, which checks every value, or `from_columns`, which trusts them.
    """

    start: NDArray[np.int64]
    end: NDArray[np.int64]
    src: Addresses
    dst: Addresses
    packets: NDArray[np.int64]
    bytes: NDArray[np.int64]
    protocol: NDArray[np.int64]
    src_port: NDArray[np.int64]
    dst_port: NDArray[np.int64]
    exporter: Addresses  # all zeros where absent
    received: NDArray[np.int64]

    @classmethod
    def from_columns(cls, **columns: NDArray[Any]) -> Self:
        """Columns that are left out are absent from every record."""
        length = len(columns["start"])
        for name in COLUMNS:
            if name in columns:
                columns[name] = np.asarray(columns[name], _dtype(name))
            elif name not in _REQUIRED:
                blank = b"" if name in _ADDRESS_COLUMNS else ABSENT
                columns[name] = np.full(length, blank, _dtype(name))
        return cls(**columns)

    @classmethod
    def from_records(cls, records: Iterable[Mapping[str, Any]]) -> Self:
        """From mappings in the `flow` schema. Raises InvalidFlowError at the first bad one."""
        return cls.from_rows([checked_row(record) for record in records])

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[Any, ...]]) -> Self:
        """From the results of `checked_row`."""
        columns = zip(*rows, strict=True) if rows else [()] * len(COLUMNS)
        return cls(*(np.array(c, _dtype(name)) for name, c in zip(COLUMNS, columns, strict=True)))

    @classmethod
    def empty(cls) -> Self:
        return cls.from_rows([])

    @classmethod
    def concat(cls, batches: Sequence[Self]) -> Self:
        filled = [batch for batch in batches if len(batch)]
        if len(filled) <= 1:
            return filled[0] if filled else cls.empty()
        return cls(*(np.concatenate([getattr(b, name) for b in filled]) for name in COLUMNS))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.int64]) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in COLUMNS))

    @property
    def last_covered(self) -> NDArray[np.int64]:
        """Each flow's last millisecond. The end is exclusive, but no flow covers nothing."""
        return np.maximum(self.end - 1, self.start)

    def counts(self, metric: str) -> NDArray[np.int64]:
        column = METRICS[metric].column
        return getattr(self, column) if column else np.ones(len(self), np.int64)

    def total(self, metric: str) -> int:
        return exact_sum(np.maximum(self.counts(metric), 0))

    def to_arrow(self) -> pa.RecordBatch:
        """With addresses as text, times as UTC timestamps, and nulls for what is absent."""
        columns = {}
        for name in COLUMNS:
            values = getattr(self, name)
            if name == "exporter":
                known = pa.array(np.arange(len(self)), mask=values == b"")
                columns[name] = addresses.to_text(values).take(known)
            elif name in _ADDRESS_COLUMNS:
                columns[name] = addresses.to_text(values)
            else:
                kind = pa.timestamp("ms", "UTC") if name in _TIME_COLUMNS else pa.int64()
                columns[name] = pa.array(values, kind, mask=values == ABSENT)
        return pa.record_batch(columns)


COLUMNS = tuple(field.name for field in fields(Flows))


def exact_sum(counts: NDArray[np.int64]) -> int:
    """A sum that cannot overflow."""
    return (int((counts >> 32).sum()) << 32) + int((counts & 0xFFFFFFFF).sum())


def checked_row(record: Mapping[str, Any]) -> tuple[Any, ...]:
    """One record's values in the order of `COLUMNS`. Raises InvalidFlowError."""
    row: dict[str, Any] = {name: _checked_value(name, record.get(name)) for name in COLUMNS}
    if row["end"] < row["start"]:
        raise InvalidFlowError("end is before start")
    if row["packets"] == row["bytes"] == ABSENT:
        raise InvalidFlowError("it has neither packets nor bytes")
    return tuple(row.values())


def _checked_value(name: str, value: object) -> int | bytes:
    if value is None:
        if name in _REQUIRED:
            raise InvalidFlowError(f"{name} is missing")
        return b"" if name in _ADDRESS_COLUMNS else ABSENT
    if name in _ADDRESS_COLUMNS:
        try:
            return addresses.pack(str(value))
        except ValueError as error:
            raise InvalidFlowError(f"{name}: {error}") from None
    if isinstance(value, datetime) and name in _TIME_COLUMNS:
        aware = value if value.tzinfo else value.replace(tzinfo=UTC)
        value = epoch_millis(aware)
    if not isinstance(value, int | Integral):
        raise InvalidFlowError(f"{name}: {str(value)[:60]!r} is not a whole number")
    if not 0 <= int(value) <= LIMITS[name]:
        raise InvalidFlowError(f"{name}: {value} is outside 0 to {LIMITS[name]}")
    return int(value)


def _dtype(column: str) -> np.dtype[Any]:
    return ADDRESS if column in _ADDRESS_COLUMNS else np.dtype(np.int64)
