from functools import cache

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.avro_columns import back_to_back, encode_rows
from schemas.catalog import NAMES
from schemas.messages import encode_plain, header_of
from schemas.tables import arrow_schema, make_batch

LONGS = st.integers(-(2**63), 2**63 - 1)
VALUES = {
    pa.bool_(): st.booleans(),
    pa.binary(): st.binary(max_size=200),
    pa.float64(): st.floats(),
    pa.int32(): st.integers(-(2**31), 2**31 - 1),
    pa.int64(): LONGS,
    pa.string(): st.text(),
    pa.timestamp("ms", "UTC"): LONGS,
}


@cache
def records(fields):
    def values(field):
        if pa.types.is_list(field.type):
            return st.lists(records(tuple(field.type.value_type)), max_size=3)
        return st.none() | VALUES[field.type] if field.nullable else VALUES[field.type]

    return st.fixed_dictionaries({field.name: values(field) for field in fields})


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=25)
@given(data=st.data(), skipped=st.integers(0, 2))
def test_the_bytes_are_fastavros(name, data, skipped):
    rows = data.draw(st.lists(records(tuple(arrow_schema(name))), max_size=5))
    batch = pa.RecordBatch.from_pylist(rows, arrow_schema(name))[skipped:]
    expected = [encode_plain(name, row) for row in rows[skipped:]]
    assert encode_rows(batch, header_of(name)).to_pylist() == expected


def test_a_null_in_a_required_field_is_refused():
    with pytest.raises(ValueError, match="cause cannot be null"):
        encode_rows(make_batch("rejection", 1, place="here", cause=None, original=b""))


def test_rows_are_joined_in_groups():
    rows = pa.array([b"skipped", b"a", b"bc", b"", b"d", b"e"])[1:]
    assert back_to_back(rows, 2) == [b"abc", b"d", b"e"]
    assert back_to_back(rows[:0], 2) == []
