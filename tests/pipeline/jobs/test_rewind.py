"""The way back after a wrong clock has been believed."""

from dataclasses import replace

import pytest

from tests.support.replays import in_order, lcmflow, read_avro, replay_flows
from tests.support.traffic import DAY, SMALL_FLAGS, messy, write_csv

pytestmark = pytest.mark.integration

FLOWS = messy(disorder=0)


def test_a_rewind_keeps_all_that_was_learned_before_the_jump(tmp_path):
    def replay(name, flows, *options):
        capture = write_csv(tmp_path / f"{name}.csv", flows)
        lcmflow("replay", capture, "--out", tmp_path / name, *state, *options)

    state, wrong = ["--state", tmp_path / "state", *SMALL_FLAGS], FLOWS[3_500:4_500]
    replay("before", FLOWS[:3_500])
    assert "no jump" in lcmflow("rewind", *state).stdout
    replay("wrong", replace(wrong, start=wrong.start + 30 * DAY, end=wrong.end + 30 * DAY))
    assert "1  from 2023-11-14 22:" in lcmflow("rewind", *state).stdout
    assert "--jump 2: there is none" in lcmflow("rewind", *state, "--jump=2", check=False).stderr

    lcmflow("rewind", *state, "--jump=1")
    replay("after", FLOWS[3_500:], "--flush")
    before, after = (read_avro(tmp_path / n / "posteriors.avro") for n in ("before", "after"))
    assert in_order(before + after) == in_order(replay_flows(FLOWS)[0]["posteriors"])
