from datetime import UTC, datetime

import numpy as np
import pytest

from schemas.flows import MAX_COUNT, Flows, InvalidFlowError
from schemas.tables import plain_records
from tests.support.traffic import flow


def test_records_survive_columns_and_packing():
    extras = {"protocol": 6, "src_port": 0, "dst_port": 443, "exporter": "::1", "received": 5}
    records = [flow(0, 1) | extras, flow(1, 1, "::2", packets=None) | dict.fromkeys(extras)]
    flows = Flows.unpack(Flows.from_records(records).pack())
    assert plain_records(flows.to_arrow()) == records


def test_datetimes_without_a_zone_are_utc():
    noon = datetime(2024, 5, 1, 12, tzinfo=UTC)
    flows = Flows.from_records([flow(0, 0) | {"start": noon, "end": noon.replace(tzinfo=None)}])
    assert flows.start[0] == flows.end[0] == 1_714_564_800_000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"src": None}, "src is missing"),
        ({"dst": "gateway"}, "dst: 'gateway' is not an IP address"),
        ({"end": 5}, "end is before start"),
        ({"bytes": -1}, "bytes: -1 is outside"),
        ({"packets": MAX_COUNT + 1}, "packets: .* is outside"),
        ({"bytes": 1.5}, "not a whole number"),
        ({"bytes": None, "packets": None}, "neither packets nor bytes"),
        ({"dst_port": 70_000}, "dst_port: 70000 is outside 0 to 65535"),
    ],
)
def test_a_bad_record_names_its_cause(change, cause):
    with pytest.raises(InvalidFlowError, match=cause):
        Flows.from_records([flow(0, 1) | change])


def test_totals_do_not_overflow():
    flows = Flows.from_records([flow(0, 1, bytes=MAX_COUNT)])[np.zeros(10_000, int)]
    assert flows.total("bytes") == 10_000 * MAX_COUNT
