"""What sets each tool's text apart from plain CSV. The names in a header tell its dialect."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.readers.cells.integers import PROTOCOLS, parse_protocols
from pipeline.readers.csv.framing import Table

_EPOCH_START = r"^(1969-12-31|1970-0[12])"  # zero in any zone, or an uptime taken for a date
_ICMP = (PROTOCOLS["icmp"], PROTOCOLS["icmpv6"])
_NO_TIME = "nfdump printed 1970 in place of its time; print it with -o csv"


@dataclass(frozen=True)
class Dialect:
    name: str
    markers: str  # folded names, any one of which gives it away
    tidy: Callable[[Table], Table] = lambda table: table
    notices: re.Pattern[bytes] | None = None  # finds the lines that are not meant to be flows
    scaled: bool = False  # the tool has applied the sampling rate


def _without_unset(table: Table) -> Table:
    """A dash is no value, and neither is a tool's own word for a protocol."""
    cells = {
        field: _blanked(column, pc.equal(column, "-")) for field, column in table.cells.items()
    }
    if (protocols := cells.get("protocol")) is not None:
        known = pc.is_in(pc.ascii_lower(protocols), pa.array(PROTOCOLS))
        words = pc.ascii_is_alpha(pc.utf8_slice_codeunits(protocols, 0, 1))
        cells["protocol"] = _blanked(protocols, pc.and_not(words, known))
    return replace(table, cells=cells)


def _tidy_nfdump(table: Table) -> Table:
    cells = _without_unset(table).cells
    if "exporter" in cells:
        cells["exporter"] = _blanked(cells["exporter"], pc.equal(cells["exporter"], "0.0.0.0"))
    if "received" in cells:
        cells["received"] = _blanked(cells["received"], _is_timeless(cells["received"]))
    if "dst_port" in cells and "protocol" in cells:
        cells["dst_port"] = _with_icmp_codes(cells["dst_port"], cells["protocol"])

    if "end" in cells:  # a firewall event may have none, and then its duration is nonsense
        cells.pop("duration", None)
        cells["end"] = pc.if_else(_is_timeless(cells["end"]), cells["start"], cells["end"])
    timeless = _is_timeless(cells["start"])
    if not timeless.true_count:
        return replace(table, cells=cells)
    for field in cells.keys() & {"start", "end"}:
        cells[field] = pc.if_else(timeless, cells.get("received", ""), cells[field])
    lost = table.rows[np.asarray(pc.and_(timeless, pc.equal(cells["start"], "")))]
    return Table(cells, table.rows, table.faults | dict.fromkeys(lost.tolist(), _NO_TIME))


def _is_timeless(times: pa.Array) -> pa.Array:
    suspects = pc.starts_with(times, "19")
    return pc.match_substring_regex(times, _EPOCH_START) if suspects.true_count else suspects


def _with_icmp_codes(ports: pa.Array, protocols: pa.Array) -> pa.Array:
    """nfdump prints `type.code` where NetFlow carries the port type * 256 + code."""
    icmp = pa.array(np.isin(parse_protocols(protocols).values, _ICMP))
    parts = pc.extract_regex(ports.filter(icmp), r"^(?P<type>\d{1,3})[.,](?P<code>\d{1,3})$")
    kind, code = (part.cast(pa.int64()) for part in parts.flatten())
    numbers = pc.add(pc.multiply(kind, 256), code).cast(pa.string())
    return pc.replace_with_mask(ports, icmp, pc.coalesce(numbers, ports.filter(icmp)))


def _blanked(cells: pa.Array, where: pa.Array) -> pa.Array:
    return pc.if_else(where, "", cells) if where.true_count else cells


PLAIN = Dialect("csv", "")
NFDUMP = Dialect(
    "nfdump",
    "ibyt ipkt firstseen datefirstseen dateflowstart srcipaddr",
    _tidy_nfdump,
    re.compile(
        rb"""^\W*+ (?: summary | time\ window | total\ (?:flows|records) | sys: | no\ match
        | flows\W+bytes\W | (?: \d++ (?:\.\d++)? (?:\ [MGT])? (?:[^\w.]++|$) ){6} $ )""",
        re.VERBOSE | re.IGNORECASE,
    ),
    scaled=True,
)
ZEEK = Dialect("zeek", "idorigh", _without_unset)
AWS = Dialect(
    "aws",
    "logstatus interfaceid accountid vpcid",
    _without_unset,
    re.compile(rb"\b(?:NODATA|SKIPDATA)\b", re.IGNORECASE),
)
ARGUS = Dialect("argus", "totbytes totpkts", _without_unset, re.compile(rb"\bman\b", re.IGNORECASE))


def dialect_of(folded_names: Collection[str]) -> Dialect:
    marked = (d for d in (NFDUMP, ZEEK, AWS, ARGUS) if set(d.markers.split()) & set(folded_names))
    return next(marked, PLAIN)
