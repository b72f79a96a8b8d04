import ipaddress
from datetime import UTC, datetime, timedelta, timezone

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.inputs.readers.cells.addresses import parse_addresses
from pipeline.inputs.readers.cells.integers import parse_integers, parse_protocols
from pipeline.inputs.readers.cells.times import parse_times
from schemas import addresses
from schemas.flows import ABSENT, MAX_COUNT, MAX_TIME

NOON = 1_709_294_400_000  # 2024-03-01T12:00:00Z


def parse_counts(cells):
    return parse_integers(cells, MAX_COUNT)


def outcomes(parse, texts):
    """Each cell's value, or its fault."""
    column = parse(pa.array(texts, pa.string()))
    return [column.faults.get(row, value) for row, value in enumerate(column.values.tolist())]


def milliseconds(time):
    aware = time if time.tzinfo else time.replace(tzinfo=UTC)
    return (aware - datetime.fromtimestamp(0, UTC)) // timedelta(milliseconds=1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-03-01T12:00:00Z", NOON),
        ("2024-03-01 12:00:00", NOON),
        ("2024-03-01t12:00z", NOON),
        ("2024/03/01 12:00:00 UTC", NOON),
        ("20240301T120000Z", NOON),
        ("2024-03-01T17:30:00+05:30", NOON),
        ("2024-03-01 04:00:00 -0800", NOON),
        ("2024-03-01 13:00:00+01", NOON),
        ("2024-03-01T12:00:00,5Z", NOON + 500),
        ("2024-03-01T12:00:00.123999999999Z", NOON + 123),
        ("9999-12-31T23:59:59.999Z", MAX_TIME),
        ("1.3.2024 12:00", NOON),
        ("Fri, 01 Mar 2024 13:00:00 +0100", NOON),
        ("March 1, 2024 12:00:00.25 PM", NOON + 250),
        ("2024-3-1 12:00 am", NOON - 12 * 3_600_000),
        ("2/29/2024 12:00", NOON - 86_400_000),
        ("29/02/2024 12:00", NOON - 86_400_000),
        ("20240301120000", NOON),
        ("1,709,294,400.25", NOON + 250),
        ("1.709.294.400.250", NOON + 250),
        ("0", 0),
        ("1709294400", NOON),
        ("1709294400.001", NOON + 1),
        ("1709294400.999999999", NOON + 999),
        ("1709294400123.0", NOON + 123),
        ("1709294400123999", NOON + 123),
        ("1709294400123999999", NOON + 123),
        ("1.709294400123E+09", NOON + 123),
        ("", ABSENT),
    ],
)
def test_time(text, expected):
    assert outcomes(parse_times, [text]) == [expected]


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_times, "2023-02-29T12:00:00Z", "not a real date"),
        (parse_times, "1969-12-31T23:59:59.999Z", "1970 to 9999"),
        (parse_times, "2024-03-01T12:00:00+25:00", "not a real date"),
        (parse_times, "2024-03-01", "neither a time"),
        (parse_times, "2024-03-01 12:00:00 CET", "neither a time"),
        (parse_times, "01/02/2024 12:00:00", "order of day and month"),
        (parse_times, "1.70929E+12", "lost digits"),
        (parse_times, "45352.5", "serial date"),
        (parse_times, "31.02.2024 12:00", "not a real date"),
        (parse_times, "-1", "neither a time"),
        (parse_times, "0001709294400", "neither a time"),
        (parse_times, "9" * 21, "neither a time"),
        (parse_counts, "-5", "negative"),
        (parse_counts, "1.5", "not a whole number"),
        (parse_counts, "0x10", "not a whole number"),
        (parse_counts, "10.100.100.100", "not a whole number"),
        (parse_counts, "1.2345E+02", "not a whole number"),
        (parse_counts, "1.23E+11", "lost digits"),
        (parse_counts, "1.000", "fraction or thousands"),
        (parse_counts, "1,234", "fraction or thousands"),
        (parse_counts, str(MAX_COUNT + 1), "more than"),
        (parse_counts, "9" * 5000, "more than"),
        (parse_protocols, "256", "more than 255"),
        (parse_addresses, "10.0.0.256", "not an IP address"),
        (parse_addresses, "10.1", "not an IP address"),
        (parse_addresses, "localhost", "not an IP address"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_a_fault_names_the_value_and_the_cause(parse, text, cause):
    [fault] = outcomes(parse, [text])
    assert text[:60] in fault
    assert cause in fault
    assert len(fault) < 200


def test_counts_as_spreadsheets_and_data_frames_write_them():
    texts = ["60", "060", "+60", "60.0", "6.0e+01", "1,234,567", "1 234", "1'234", ""]
    assert outcomes(parse_counts, texts) == [60] * 5 + [1_234_567, 1234, 1234, ABSENT]


def test_counts_as_nfdump_scales_them():
    assert outcomes(parse_counts, ["1.2 M", "402.4 G", "1 T"]) == [12 * 10**5, 4024 * 10**8, 10**12]


def test_protocols_by_name_or_number():
    assert outcomes(parse_protocols, ["tcp", "UDP", "47", "0", ""]) == [6, 17, 47, 0, ABSENT]


zones = st.integers(-1439, 1439).map(lambda minutes: timezone(timedelta(minutes=minutes)))
iso_times = st.builds(
    datetime.isoformat,
    st.datetimes(timezones=st.none() | zones),
    st.sampled_from("T "),
    st.sampled_from(["minutes", "seconds", "milliseconds", "microseconds"]),
)
field = st.integers(0, 32) | st.integers(58, 61)
doubtful_times = st.builds(
    "{}-{:02}-{:02}T{:02}:{:02}:{:02}Z".format,
    st.sampled_from([2000, 2023, 2024, 2100]),
    st.integers(0, 13),
    *[field] * 4,
)


@given(st.lists(iso_times | doubtful_times))
def test_iso_times_agree_with_datetime(texts):
    def expected(text):
        try:
            time = milliseconds(datetime.fromisoformat(text))
        except ValueError:
            return None
        return time if 0 <= time <= MAX_TIME else None

    found = [None if isinstance(value, str) else value for value in outcomes(parse_times, texts)]
    assert found == [expected(text) for text in texts]


@given(st.integers(10**17, 10**20 - 1))
def test_an_epoch_time_is_the_same_in_every_unit(ns):
    texts = [f"{ns // 10**9}.{ns % 10**9:09}", str(ns // 10**6), str(ns // 10**3), str(ns)]
    assert outcomes(parse_times, texts) == [ns // 10**6] * 4


@given(st.lists(st.integers(0, MAX_COUNT)))
def test_counts_are_exact(counts):
    assert outcomes(parse_counts, list(map(str, counts))) == counts


@given(st.lists(st.ip_addresses(), min_size=1), st.sampled_from(["compressed", "exploded"]))
def test_addresses_agree_with_ipaddress(hosts, spelling):
    column = parse_addresses(pa.array([getattr(host, spelling) for host in hosts]))
    texts = addresses.to_text(column.values).to_pylist()
    assert not column.faults
    assert list(map(ipaddress.ip_address, texts)) == [
        getattr(host, "ipv4_mapped", None) or host for host in hosts
    ]


octets = st.sampled_from(["0", "7", "10", "99", "255", "256", "00", "010", "1000", "", "-1", "1/1"])


@given(st.lists(st.lists(octets, min_size=3, max_size=5).map(".".join)))
def test_near_addresses_are_judged_as_by_ipaddress(texts):
    def expected(text):
        try:
            return addresses.pack(str(ipaddress.ip_address(text))).rstrip(b"\0")
        except ValueError:
            return f"{text!r} is not an IP address"

    assert outcomes(parse_addresses, texts) == list(map(expected, texts))


@pytest.mark.parametrize("parse", [parse_times, parse_counts, parse_protocols, parse_addresses])
@settings(max_examples=50)
@given(st.lists(iso_times | st.text("0123456789.,:-+TZE é", max_size=22), max_size=8))
def test_a_cell_does_not_depend_on_its_neighbours(parse, texts):
    assert outcomes(parse, texts) == [outcomes(parse, [text])[0] for text in texts]
