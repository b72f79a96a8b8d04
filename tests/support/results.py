"""Results with known values, to write through the real sinks."""

import pyarrow as pa

from schemas.tables import arrow_schema
from tests.support.traffic import MINUTE, T0


def law(host, minute, metric="bytes", delta=1_250_000.0):
    """Gaussian. In bytes, it is typically 1 Mbit/s, and 1.33 Mbit/s in one bin of a hundred."""
    record = dict.fromkeys(arrow_schema("posterior").names, 0.0)
    record |= {"window_start": T0, "window_end": T0 + minute * MINUTE, "bin_ms": 10_000}
    record |= {"host": host, "metric": metric, "members": None, "active_share": 1.0}
    record |= {"hidden": False, "projected": False, "identifiable": True}
    return record | {"alpha": 2.0, "gamma": 125_000.0, "delta": delta}


def table(schema, records):
    return pa.Table.from_pylist(list(records), arrow_schema(schema))
