"""Each field's values, from the columns that a layout gives it, allowing for a dialect's habits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from ipaddress import IPv4Address
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.inputs.readers.cells import typed
from pipeline.inputs.readers.cells.column import Column
from pipeline.inputs.readers.cells.durations import parse_durations
from pipeline.inputs.readers.cells.integers import PROTOCOLS
from pipeline.inputs.readers.cells.spelling import DAY_FIRST, Spelling
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.dialects.dialect import COMMON, Dialect
from pipeline.inputs.readers.dialects.layout import DURATIONS, Choice, Layout
from pipeline.settings.reading import MAX_SAMPLING_RATE
from schemas.addresses import ADDRESS, pack
from schemas.flows import ABSENT, COUNT_COLUMNS, LIMITS, MAX_COUNT, MAX_TIME

Values = dict[str, NDArray[Any]]
"""By field. Every duration is under `duration`, in milliseconds."""

TIMES = ("start", "end", "time", "logged", "received")

_ADDRESSES = ("src", "dst", "src_v6", "dst_v6", "nat_dst", "exporter")
_DISPENSABLE = (
    "protocol",
    "exporter",
    "nat_dst",
    "nat_dst_port",
)  # a tool's own word costs no flow
_NO_IPV4 = np.array([pack("0.0.0.0")], ADDRESS)
_ICMP = (PROTOCOLS["icmp"], PROTOCOLS["icmpv6"])
_TIME = pa.timestamp("ms", "UTC")
_FINER_UNITS_FROM = np.array([10**11, 10**14, 10**17], np.uint64)
_PER_MILLISECOND = np.array([1, 1, 10**3, 10**6], np.uint64)
# Tools write a time that they do not know as zero, some in the local zone or plus an uptime.
_UNSET_TIME = r"^(0(\.0*)?$|0000-00-00|1970-0[12]-|1969-12-31)"


class Faults(dict[int, str]):
    """For each unreadable row, its first fault."""

    def add(self, where: NDArray[Any], fault: str) -> None:
        for row in np.flatnonzero(where).tolist():
            self.setdefault(row, fault)


def read_fields(
    columns: Mapping[str, pa.Array], length: int, layout: Layout, context: Context, faults: Faults
) -> Values:
    dialect = layout.dialect
    spelling = Spelling(lambda: {DAY_FIRST}) if dialect.day_first else context.spelling
    cells = {f: _cells(f, choices, columns, dialect) for f, choices in layout.fields.items()}
    if dialect.icmp_codes and cells.keys() >= {"dst_port", "protocol"}:
        cells["dst_port"] = _with_icmp_codes(cells["dst_port"], cells["protocol"])
    values: Values = {}
    for field, column in cells.items():
        parsed = _parse(field, column, context.settings.timezone, spelling)
        if parsed.rounded:
            context.warn("counts such as '1.2 M' are rounded; nfdump -N prints them in full")
        if parsed.faults and field in _DISPENSABLE and dialect is not COMMON:
            parsed.values[list(parsed.faults)] = b"" if field in _ADDRESSES else ABSENT
            parsed = replace(parsed, faults={})
        values["duration" if field in DURATIONS else field] = parsed.values
        for row, fault in parsed.faults.items():
            faults.setdefault(row, f"{field.removesuffix('_v6')}: {fault}")
    _settle_addresses(values, cells, length, faults)
    if "exporter" in values and dialect is not COMMON:
        values["exporter"] = np.where(values["exporter"] == _NO_IPV4, b"", values["exporter"])
    for metric in COUNT_COLUMNS if dialect.omits_zeros else ():
        values[metric] = np.maximum(values.get(metric, np.zeros(length, np.int64)), 0)
    return values


def _cells(
    field: str, choices: Sequence[Choice], columns: Mapping[str, pa.Array], dialect: Dialect
) -> pa.Array:
    def of(choice: Choice) -> pa.Array:
        column = columns[choice[0]]
        if len(choice) > 1:
            column = pc.binary_join_element_wise(*(typed.as_text(columns[k]) for k in choice), " ")
        if dialect.unset and column.type == pa.string():
            column = _blanked(column, pc.is_in(column, pa.array(dialect.unset)))
        if dialect.integer_addresses and field in _ADDRESSES:
            return _with_dots(column, is_ipv4=not field.endswith("_v6"))
        return _known_times(column) if field in TIMES and dialect is not COMMON else column

    return reduce(_filled, map(of, choices))


def _parse(field: str, cells: pa.Array, zone: str, spelling: Spelling) -> Column:
    if field in TIMES:
        return typed.times(cells, zone, spelling)
    if field in DURATIONS and pa.types.is_duration(cells.type):
        return typed.integers(cells.cast(pa.duration("ms"), safe=False).cast(pa.int64()), MAX_TIME)
    if field in DURATIONS:
        return parse_durations(typed.as_text(cells), per_second=1000 ** DURATIONS.index(field))
    if field in _ADDRESSES:
        return typed.addresses(cells)
    if field == "protocol":
        return typed.protocols(cells)
    limit = MAX_SAMPLING_RATE if field == "sampling_rate" else LIMITS.get(field, MAX_COUNT)
    return typed.integers(cells, limit, spelling)


def _settle_addresses(
    values: Values, cells: Mapping[str, pa.Array], length: int, faults: Faults
) -> None:
    """A record may have both families, and then leaves one of them zero."""
    nothing = np.zeros(length, ADDRESS)
    has_no_ipv4 = None
    if values.keys() & {"src_v6", "dst_v6"}:
        unset = [
            np.isin(values.get(side, nothing), np.append(_NO_IPV4, b"")) for side in ("src", "dst")
        ]
        has_ipv6 = (values.get("src_v6", nothing) != b"") | (values.get("dst_v6", nothing) != b"")
        has_no_ipv4 = unset[0] & unset[1] & has_ipv6
    for side in ("src", "dst"):
        is_blank = _blank(cells[side]) if side in cells else np.ones(length, bool)
        values.setdefault(side, nothing)
        if has_no_ipv4 is not None and (v6 := f"{side}_v6") in values:
            values[side] = np.where(has_no_ipv4 | is_blank, values[v6], values[side])
            is_blank = np.where(has_no_ipv4 | is_blank, _blank(cells[v6]), is_blank)
        faults.add(is_blank, f"{side} is blank")


def _blank(cells: pa.Array) -> NDArray[np.bool_]:
    if cells.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return np.asarray(pc.equal(pc.binary_length(cells).fill_null(0), 0))
    return np.asarray(cells.is_null(nan_is_null=True))


def _blanked(cells: pa.Array, where: pa.Array) -> pa.Array:
    return pc.if_else(where, "", cells) if where.true_count else cells


def _filled(column: pa.Array, fallback: pa.Array) -> pa.Array:
    if column.type != pa.string() and not column.null_count:
        return column
    if column.type == fallback.type == _TIME:
        return pc.coalesce(column, fallback)
    text = typed.as_text(column)
    blank = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(blank, typed.as_text(fallback), text) if blank.true_count else text


def _known_times(column: pa.Array) -> pa.Array:
    if column.type == pa.uint64():  # each number's size tells its unit, as in text
        epochs = column.fill_null(0).to_numpy()
        unit = np.searchsorted(_FINER_UNITS_FROM, epochs, "right")
        millis = np.where(unit == 0, epochs * np.uint64(1000), epochs // _PER_MILLISECOND[unit])
        return pa.array(millis.view(np.int64), _TIME, mask=epochs == 0)
    text = typed.as_text(column)
    if not pc.or_(pc.starts_with(text, "0"), pc.starts_with(text, "19")).true_count:
        return text
    return _blanked(text, pc.match_substring_regex(text, _UNSET_TIME))


def _with_dots(column: pa.Array, *, is_ipv4: bool) -> pa.Array:
    def dotted(text: str) -> str:
        is_number = text.isascii() and text.isdecimal() and len(text) <= 10 and int(text) < 2**32
        return (str(IPv4Address(int(text))) if is_ipv4 else "") if is_number else text

    encoded = typed.as_text(column).dictionary_encode()
    return pa.array(map(dotted, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def _with_icmp_codes(ports: pa.Array, protocols: pa.Array) -> pa.Array:
    """From `type.code` to the port type * 256 + code, as NetFlow carries it."""
    if ports.type != pa.string():
        return ports
    icmp = pa.array(np.isin(typed.protocols(protocols).values, _ICMP))
    parts = pc.extract_regex(ports.filter(icmp), r"^(?P<type>\d{1,3})[.,](?P<code>\d{1,3})$")
    kind, code = (part.cast(pa.int64()) for part in parts.flatten())
    numbers = pc.add(pc.multiply(kind, 256), code).cast(pa.string())
    return pc.replace_with_mask(ports, icmp, pc.coalesce(numbers, ports.filter(icmp)))
