"""The stream's clock, kept under one key from a small report per partition and round."""

import json
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from pipeline.streaming.pacing import STRIDE_SECONDS
from pipeline.watermarks.stream import NOT_STARTED, Report, stream_time
from transforms.grid import Grid

_MEMORY = userstate.ReadModifyWriteStateSpec("memory", coders.StrUtf8Coder())
_MEMORY_PARAM = beam.DoFn.StateParam(_MEMORY)

_FRESH_MS = 10_000  # an older word of silence, as from before a restart, is not believed


class MergeWatermarks(beam.DoFn):
    """Outputs `checks` and `ticks`: the latest of each that the stream's clock has just passed."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def process(
        self,
        element: tuple[str, Report],
        time: Timestamp = beam.DoFn.TimestampParam,
        cell: Any = _MEMORY_PARAM,
    ) -> Iterator[Any]:
        report, stamp = element[1], time.micros // 1000
        memory = json.loads(cell.read() or "null") or {"time": NOT_STARTED, "stamp": 0, "heard": {}}
        heard = memory["heard"]
        if stamp >= heard.get(report.name, [stamp])[0]:
            heard[report.name] = [stamp, *report]
        # A tick must not overtake the records that any of these reports speaks for.
        memory["stamp"] = newest = max(memory["stamp"], stamp)
        reports = [
            Report(*fields) if newest - at < _FRESH_MS else Report(*fields)._replace(silence=None)
            for at, *fields in heard.values()
        ]
        before = memory["time"]
        now = max(before, stream_time(reports, self._grid))
        if self._grid.open_check(now) > self._grid.open_check(before):
            if newest - memory.get("told", 0) < 1000 * STRIDE_SECONDS:
                now = before  # the next report is at most a second away
            else:
                memory["told"] = newest
        memory["time"] = now
        cell.write(json.dumps(memory))
        stamp_of_all = Timestamp(micros=newest * 1000)
        for tag, first_open in (None, self._grid.open_hop), ("checks", self._grid.open_check):
            if first_open(now) > first_open(before):
                passed = TimestampedValue(first_open(now) - 1, stamp_of_all)
                yield TaggedOutput(tag, passed) if tag else passed
