from dataclasses import replace

import numpy as np
import pytest

from pipeline.common.progress import no_progress
from pipeline.inputs.ordering import sorting
from pipeline.inputs.ordering.readings import in_order
from pipeline.jobs.replay import replay_files
from pipeline.settings import Settings
from schemas.flows import Flows
from tests.support.replays import read_avro, read_summary, reading_of
from tests.support.traffic import DAY, SMALL, flow, messy, write_csv
from transforms.grid import Grid

GRID = Grid.of(Settings(**SMALL))
FLOWS = messy(disorder=0, minutes=12, records=2_000, gap=(0, 0))
SHUFFLED = FLOWS[np.random.default_rng(0).permutation(len(FLOWS))]


def ordered(*files):
    readings = [
        part
        for number, flows in enumerate(files)
        for part in replace(reading_of(flows), source=f"file {number} row").in_parts(300)
    ]
    return Flows.concat([r.flows for r in in_order(readings, GRID, no_progress, always_sort=False)])


def with_a_long_flow_by_start():
    flows = Flows.concat(
        [FLOWS[FLOWS.end - FLOWS.start < 5_000], Flows.from_records([flow(200, 700)])]
    )
    return flows[np.argsort(flows.start)]


@pytest.mark.parametrize(
    "files",
    [
        [SHUFFLED],
        [FLOWS[0::2], FLOWS[1::2]],
        [FLOWS[1_000:], FLOWS[:1_000]],
        [with_a_long_flow_by_start()],
        [replace(SHUFFLED, end=SHUFFLED.end // 300_000 * 300_000 + 300_000)],
    ],
    ids=["shuffled", "overlapping", "newest first", "by start", "many equal ends"],
)
def test_disorder_is_sorted_stably_in_small_ranges(files, monkeypatch):
    monkeypatch.setattr(sorting, "RANGE_RECORDS", 200)
    whole = Flows.concat(files)
    assert ordered(*files).to_arrow() == whole[np.argsort(whole.end, kind="stable")].to_arrow()


def test_a_feed_that_is_roughly_in_order_keeps_its_order():
    flows = messy()
    assert ordered(flows[:3_000], flows[3_000:]).to_arrow() == flows.to_arrow()


def test_a_shuffled_archive_gives_the_sorted_ones_laws_and_reports_absurd_times(tmp_path):
    def replayed(name, files, **options):
        paths = [write_csv(tmp_path / f"{name}{n}.csv", flows) for n, flows in enumerate(files)]
        replay_files(paths, Settings(**SMALL, out=tmp_path / name, metric="bytes", **options))
        return tmp_path / name

    absurd = Flows.from_records([flow(7 * DAY / 1000, 7 * DAY / 1000)] * 3)
    files = [SHUFFLED[:900], Flows.concat([absurd, SHUFFLED[900:]])]
    clean, mixed = replayed("clean", [FLOWS]), replayed("mixed", files)
    assert read_avro(mixed / "posteriors.avro") == read_avro(clean / "posteriors.avro")
    places = [rejection["place"] for rejection in read_avro(mixed / "rejected.avro")]
    assert places == [f"{tmp_path}/mixed1.csv line {n}" for n in (2, 3, 4)]
    as_read = read_summary(replayed("raw", files, order="as-read", state=tmp_path / "state"))
    assert as_read["late_bytes"] > 2 * read_summary(mixed)["late_bytes"]
