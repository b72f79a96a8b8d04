from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.durations import format_duration, parse_duration
from schemas.settings import ModelSettings


@given(st.integers(0, 10**10))
def test_durations_survive_formatting(milliseconds):
    assert parse_duration(format_duration(milliseconds)) == timedelta(milliseconds=milliseconds)


def test_values_are_read_as_people_write_them():
    settings = ModelSettings(bin="1.5s", hop="1m30s", min_active="25%", metric="bytes")
    assert (settings.bin.total_seconds(), settings.hop.total_seconds()) == (1.5, 90)
    assert (settings.min_active, settings.metrics) == (0.25, ("bytes",))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bin": "10"}, "not a duration"),
        ({"bin": "0s"}, "longer than zero"),
        ({"lateness": timedelta(seconds=-1)}, "not negative"),
        ({"hop": "25s"}, "hop 25s is not a whole number of 10s bins"),
        ({"hop": "1h"}, "hop must not be longer than the window"),
        ({"window": "30s", "hop": "10s"}, "window must hold 5 to"),
        ({"window": "40d", "bin": "1h", "hop": "1h"}, "window must be at most 31d"),
        ({"min_active": "nan"}, "finite"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        ModelSettings(**options)
