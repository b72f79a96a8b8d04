"""From columns under a record's own keys to flow records: the step that all named formats share."""

import re
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.inputs.readers.cells import typed
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.dialect import Condition
from pipeline.inputs.readers.dialects.layout import Layout
from pipeline.inputs.readers.directions import behind_nat
from pipeline.inputs.readers.fields import Faults, Values, read_fields
from pipeline.inputs.readers.flow_times import settle_times
from pipeline.inputs.readers.records import Copies, Counting, Records, Reverse
from schemas import addresses
from schemas.arrays import Ints
from schemas.flows import ABSENT, COLUMNS, COUNT_COLUMNS, MAX_COUNT, Flows

Columns = Mapping[str, pa.Array]
Mask = NDArray[np.bool_]


def convert(
    columns: Columns, rows: Ints, layout: Layout, context: Context
) -> tuple[Records, dict[int, str]]:
    """The records, and each unreadable row's fault. Text is trimmed, and blank if it is absent."""
    context.describe(layout)
    for what, conditions in layout.dialect.skip.items():
        if (is_skipped := _holding(conditions, layout, columns, len(rows))).any():
            context.pass_over(what, int(is_skipped.sum()))
            rows, columns = (
                rows[~is_skipped],
                {k: c.filter(~is_skipped) for k, c in columns.items()},
            )
    if layout.flaw or not len(rows):
        return Records(Flows.empty(), rows[:0]), dict.fromkeys(rows.tolist(), layout.flaw or "")

    faults = Faults()
    values = read_fields(columns, len(rows), layout, context, faults)
    settle_times(values, layout, context, faults)
    details = _details(values, columns, layout)
    is_begin = details.get("counting", np.zeros(len(rows))) == Counting.BEGIN
    _settle_counts(values, is_begin, faults)
    rate = _sampling_rate(values, columns, layout, context)
    if rate is not None:
        _apply_rate(values, rate, faults)
        if not layout.dialect.drops_copies:
            is_packet = (rate > 1) & (values["start"] == values["end"])
            details["copies"] = np.where(is_packet, Copies.LOOKALIKE, Copies.POSSIBLE)
    details |= {name: values[name] for name in ("rev_bytes", "rev_packets") if name in values}

    flows = Flows.from_columns(**{name: values[name] for name in COLUMNS if name in values})
    if "nat_dst" in values:
        port = values.get("nat_dst_port", np.full(len(rows), ABSENT))
        flows = behind_nat(flows, values["nat_dst"], port, always=context.settings.post_nat)
    keep = np.ones(len(rows), bool)
    if exporters := context.settings.exporter:
        faults.add(flows.exporter == b"", "it names no exporter, which --exporter needs")
        keep = np.isin(flows.exporter, addresses.from_text(exporters))
        context.pass_over(
            "records of other exporters", int((~keep & (flows.exporter != b"")).sum())
        )
    keep[list(faults)] = False
    records = Records(flows, rows, details)
    return records if keep.all() else records[keep], {int(rows[r]): c for r, c in faults.items()}


def _details(values: Values, columns: Columns, layout: Layout) -> dict[str, Ints]:
    dialect, length, details = layout.dialect, len(values["start"]), {}
    if dialect.counting:
        is_long = values["end"] - values["start"] >= 1000 * dialect.repeats_after
        holding = [_holding(some, layout, columns, length) for some in dialect.counting.values()]
        kinds = [Counting[name.upper()] for name in dialect.counting]
        if (counting := np.select(holding, kinds) * is_long).any():
            keys = layout.among(dialect.connection)
            details["counting"] = counting
            details["connection"] = _tokens(columns, keys) if keys else values["start"]
    if keys := layout.among(dialect.point):
        details["point"] = _tokens(columns, keys)
    if dialect.drops_copies:
        details["copies"] = np.full(length, Copies.EXPECTED)
    if values.keys() & {"post_bytes", "post_packets"}:
        has_direction = layout.among("direction flow_direction netflow.flow_direction")
        details["reverse"] = np.full(
            length, Reverse.POST_WITH_DIRECTION if has_direction else Reverse.POST
        )
        for metric in COUNT_COLUMNS:
            if f"post_{metric}" in values:
                values[f"rev_{metric}"] = values.pop(f"post_{metric}")
    return details


def _settle_counts(values: Values, is_exempt: Mask, faults: Faults) -> None:
    absent = np.full(len(is_exempt), ABSENT)
    for metric in COUNT_COLUMNS:
        if (total := values.get(f"total_{metric}")) is not None:
            sent = values.setdefault(metric, total)
            known = (total != ABSENT) & (sent != ABSENT)
            faults.add(known & (sent > total), f"it has more {metric} one way than in total")
            # Without the sender's share there is nothing to tell of the other direction.
            rest = absent if sent is total else np.where(known, total - sent, ABSENT)
            values.setdefault(f"rev_{metric}", rest)
    neither = (values.get("packets", absent) == ABSENT) & (values.get("bytes", absent) == ABSENT)
    faults.add(neither & ~is_exempt, "it has neither packets nor bytes")


def _sampling_rate(values: Values, columns: Columns, layout: Layout, context: Context) -> Any:
    """One for all rows, one for each, or None."""
    if not (rate := context.settings.sampling_rate):
        return values.get("sampling_rate")
    if flag := layout.among(layout.dialect.scaled_flag):
        return np.where(_matching(columns[flag[0]], "1|true"), 1, rate)
    if layout.dialect.scaled:
        context.warn("--sampling-rate multiplies on top of any rate that nfdump knew and applied")
    return rate


def _apply_rate(values: Values, rate: Any, faults: Faults) -> None:
    factor = np.maximum(rate, 1)  # 0 is how collectors say that they do not know it
    for field in (*COUNT_COLUMNS, *(f"rev_{metric}" for metric in COUNT_COLUMNS)):
        if (counts := values.get(field)) is not None:
            too_many = f"{field} times the sampling rate is more than {MAX_COUNT}"
            faults.add(counts > MAX_COUNT // factor, too_many)
            values[field] = np.where(counts == ABSENT, ABSENT, counts * factor)


def _holding(
    conditions: Sequence[Condition], layout: Layout, columns: Columns, length: int
) -> Mask:
    """The rows for which any of the conditions holds."""
    holds = np.zeros(length, bool)
    for condition in layout.testable(conditions):
        matches = [_matching(columns[key], pattern) for key, pattern in condition.items()]
        holds |= np.logical_and.reduce([np.ones(length, bool), *matches])
    return holds


def _matching(column: pa.Array, pattern: str) -> Mask:
    return _for_each_value(column, partial(re.fullmatch, pattern, flags=re.IGNORECASE), bool)


def _tokens(columns: Columns, keys: Sequence[str]) -> Ints:
    """A number that is the same for rows with the same values, in any batch."""
    checksums = (
        _for_each_value(columns[k], lambda text: zlib.crc32(text.encode()), np.int64) for k in keys
    )
    return np.asarray(sum(checksum * (2 * n + 1) for n, checksum in enumerate(checksums)))


def _for_each_value(column: pa.Array, function: Any, dtype: Any) -> NDArray[Any]:
    encoded = typed.as_text(column).dictionary_encode()
    results = np.array([function(text) or 0 for text in encoded.dictionary.to_pylist()], dtype)
    return np.asarray(results[encoded.indices.to_numpy()])
