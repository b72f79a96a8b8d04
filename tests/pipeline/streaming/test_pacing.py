from types import SimpleNamespace

import pytest

from pipeline.streaming import pacing
from pipeline.streaming.pacing import Pacer
from schemas.settings import ModelSettings
from transforms.grid import HOUR, Grid

LEAD = 600_000


@pytest.fixture
def wall(monkeypatch):
    wall = SimpleNamespace(now=1_000.0)
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: wall.now))
    return wall


def pacer(job="job"):
    return Pacer(job, Grid.of(ModelSettings()))


@pytest.mark.parametrize(
    ("note", "limit"),
    [
        (pacer().note(HOUR, is_behind=True), HOUR + LEAD),
        (pacer().note(HOUR, is_behind=False), 2 * HOUR + LEAD),
        (pacer().note(9 * HOUR, is_behind=True), 2 * HOUR + LEAD),
        (pacer("an earlier job").note(HOUR, is_behind=False), 2 * HOUR),
        ("", 2 * HOUR),
    ],
)
def test_a_reader_stays_near_the_slowest_one_that_is_behind(wall, note, limit):
    assert pacer().limit(2 * HOUR, {1: note}) == limit


def test_a_reader_that_stands_still_holds_no_one_for_ever(wall):
    own, notes = pacer(), {1: pacer().note(0, is_behind=True)}
    assert own.limit(HOUR, notes) == LEAD
    wall.now += 61
    assert own.limit(HOUR, notes) == HOUR + LEAD


def test_a_lone_reader_takes_one_stride_at_a_time(wall):
    own = pacer()
    assert own.limit(0, {}) == own.limit(LEAD, {}) == LEAD
    wall.now += pacing.STRIDE_SECONDS
    assert own.limit(LEAD, {}) == 2 * LEAD
