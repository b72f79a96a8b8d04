"""Small inputs made from public bug reports of other flow tools, each with its right flows."""

import csv
import io
from collections import Counter

import pytest

from pipeline.jobs.print_flows import print_flows
from pipeline.settings import Settings
from tests.support.parts import ROOT

CASES = sorted((ROOT / "tests" / "fixtures" / "cases").iterdir())
NAMES = ("start", "end", "src", "dst", "packets", "bytes")


def totals(rows):
    return {m: sum(int(row[m] or 0) for row in rows) for m in ("packets", "bytes")}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_it_is_read_right_with_no_options(case, caplog):
    inputs = [path for path in case.iterdir() if path.name not in ("about.txt", "expected.csv")]
    summary = print_flows(inputs, out := io.BytesIO(), Settings())
    found = list(csv.DictReader(io.StringIO(out.getvalue().decode())))
    expected = list(csv.DictReader(io.StringIO((case / "expected.csv").read_text())))
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert not summary.counts["rejected"]
    assert totals(found) == totals(expected)
    if case.name.startswith("argus-totals-only"):  # the file lacks the split
        assert warnings
        assert all("totals of both directions" in warning for warning in warnings)
    else:
        ours, theirs = (Counter(tuple(r[n] for n in NAMES) for r in x) for x in (found, expected))
        assert (ours, warnings) == (theirs, [])
