import pytest

from pipeline.monitoring.status import Status
from pipeline.monitoring.summary import Summary
from pipeline.settings import Settings


@pytest.mark.parametrize(
    ("minutes", "is_healthy"),
    [
        ([(0, 5)], True),
        ([(50, 50)], True),
        ([(10**6, 0), (1, 99), (1, 99), (1, 99)], False),
        ([(0, 2)] * 15, False),
        ([(0, 100), (0, 0), (0, 0), (0, 0)], False),
        ([(0, 10**6), (30, 0), (30, 0), (30, 0)], True),
    ],
    ids=["few", "half", "turned bad", "sparse", "then silent", "mended"],
)
def test_rejecting_nearly_everything_is_not_healthy(minutes, is_healthy, monkeypatch):
    status = Status(Summary(Settings()))
    for minute, (accepted, rejected) in enumerate(minutes, 10):
        monkeypatch.setattr("pipeline.monitoring.status.time.monotonic", lambda m=minute: 60.0 * m)
        status.summary.counts.update(accepted=accepted, rejected=rejected)
        status.note_alive({})
    assert (status.trouble() is None) == is_healthy
