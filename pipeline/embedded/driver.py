"""The embedded driver. Its caller feeds it readings, and says when to step and when to save.

Delivery is at least once: a step returns only when the sinks have its results, so state that is
saved afterwards never runs ahead of them. What is computed again after a crash is identical.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Protocol

import pyarrow as pa

from pipeline.common.reading import Reading, Rejection, as_batch
from pipeline.embedded.runner import Runner, in_this_process
from pipeline.embedded.work import Outputs, Slice
from pipeline.monitoring.summary import Summary
from pipeline.outputs.sinks.sink import STREAMS, Sink
from pipeline.settings import Settings
from pipeline.state.memory import State
from pipeline.watermarks.partition import Verdicts
from pipeline.watermarks.stream import StreamClock
from schemas.tables import arrow_schema
from transforms.grid import CHECKS_PER_HOP, Grid
from transforms.windowing.spreading import Arrivals

SLICE_RECORDS = 250_000
"""Larger slices spread the runner's fixed cost; it holds a whole slice in memory."""

# Each slice also unpacks the whole state, so a large state needs large slices.
_STATE_BYTES_PER_SLICE, _MOST_GROWTH = 1 << 24, 12

_SLICE_HOPS = 500  # sparse input closes many hops with few records


class Observer(Protocol):
    """Sees each slice once its results are delivered, and has notes saved with the state."""

    def record(self, arrivals: Sequence[Arrivals], outputs: Outputs, hop: int, /) -> None: ...

    def notes(self) -> dict[str, bytes]: ...


class Driver:
    def __init__(
        self,
        settings: Settings,
        sinks: Sequence[Sink],
        summary: Summary,
        state: State,
        runner: Runner | None = None,
        *,
        observer: Observer | None = None,
        slice_records: int = SLICE_RECORDS,
    ) -> None:
        self._sinks, self._summary, self.state = sinks, summary, state
        self._runner, self._slice_records = runner or in_this_process(settings), slice_records
        self._grid, self._observer = Grid.of(settings), observer
        self.clock = StreamClock(self._grid, state.notes("clocks"))
        self._waiting: list[Arrivals] = []
        self._rejections: list[Rejection] = []
        self._full_slice = slice_records
        closed = state.notes("graph").get("check")  # behind the clock's after a forced close
        self._graph_closed = int(closed) if closed else None

    @property
    def is_full(self) -> bool:
        """Whether enough has been read for a step."""
        records = sum(len(arrivals.flows) for arrivals in self._waiting)
        span = self._waiting[-1].clock[-1] - self._waiting[0].clock[0] if self._waiting else 0
        too_many_hops = bool(span >= _SLICE_HOPS * self._grid.hop)
        return too_many_hops or records + len(self._rejections) >= self._full_slice

    def read(self, partition: str, reading: Reading) -> None:
        self._summary.count_read(reading.flows)
        self._summary.counts["passed_over"] += reading.passed_over
        self._reject(reading.rejections)
        self._take(self.clock.admit(partition, reading))

    def settle(self, partitions: Collection[str], *, final: bool) -> bool:
        """Stop waiting for more records to confirm a jump. Says whether any was judged."""
        judged = 0
        for verdicts in self.clock.settle(partitions, final=final):
            self._take(verdicts)
            judged += len(verdicts.believed.flows) + len(verdicts.outliers)
        return judged > 0

    def step(self, time: int) -> None:
        """Take in all that was read, move the clock to `time`, and deliver the hops that close."""
        self.cut_slice(time)()

    def cut_slice(self, time: int) -> Callable[[], None]:
        """Begin a step, and return the rest of it. That may run on a thread while reading goes on.

        Only the rest touches the state and the sinks.
        """
        self.clock.advance(time)
        arrivals, rejections, through = self._waiting, self._rejections, self.clock.closed_check
        has_work, clocks = bool(arrivals) or through != self._graph_closed, self._clocks()
        self._waiting, self._rejections, self._graph_closed = [], [], through

        def finish() -> None:
            outputs = self._run_graph(arrivals, through) if has_work else defaultdict(list)
            if rejections:
                outputs["rejected"].append(as_batch(rejections))
            for stream in STREAMS:
                self._deliver(stream, [batch for batch in outputs[stream] if batch.num_rows])
            for sink in self._sinks:
                sink.flush()
            if self._observer:  # only now, since a step that fails to deliver is repeated
                self._observer.record(arrivals, outputs, through // CHECKS_PER_HOP)
            self.state.set_notes("report", self._observer.notes() if self._observer else {})
            self._summary.warn_of_new_advice()
            self.state.set_notes("clocks", clocks)
            self.state.set_notes("graph", {"check": b"%d" % through})

        return finish

    def flush(self) -> None:
        """The input has ended for good: close every bin that holds data."""
        self.settle(list(self.clock.partitions), final=True)
        self.step(self.clock.closing_time())

    def note_clocks(self) -> None:
        self.state.set_notes("clocks", self._clocks())

    def _clocks(self) -> dict[str, bytes]:
        self._summary.held = sum(len(p.held) for p in self.clock.partitions.values())
        return self.clock.saved()

    def _take(self, verdicts: Verdicts) -> None:
        self._reject(verdicts.rejections)
        self._summary.count_outliers(verdicts.outliers)
        if len(verdicts.believed.flows):
            self._summary.count_arrivals(verdicts.believed)
            self._waiting.append(verdicts.believed)

    def _reject(self, rejections: Sequence[Rejection]) -> None:
        self._summary.count_rejections(rejections)
        self._rejections += rejections

    def _run_graph(self, arrivals: list[Arrivals], through: int) -> Outputs:
        state = self.state.of_graph()
        if not arrivals and not state:
            return defaultdict(list)
        arrivals[:] = [Arrivals.concat(arrivals)] if arrivals else []  # frees the parts
        outputs = self._runner.run(Slice(arrivals, state, through))
        self.state.apply(outputs["state"])
        growth = min(1 + self.state.size // _STATE_BYTES_PER_SLICE, _MOST_GROWTH)
        self._full_slice = self._slice_records * growth
        self._summary.count_tallies(outputs["tallies"])
        return outputs

    def _deliver(self, stream: str, batches: list[pa.RecordBatch]) -> None:
        if batches:
            table = pa.Table.from_batches(batches, arrow_schema(STREAMS[stream].schema))
            if order := STREAMS[stream].order:  # the runner interleaves metrics as it likes
                table = table.sort_by([(name, "ascending") for name in order])
            table = table.combine_chunks()
            self._summary.count_results(stream, table)
            for sink in self._sinks:
                sink.write(stream, table)
