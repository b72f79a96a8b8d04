"""CloseHops: run a step per key, closing each hop exactly once and in order.

Deliveries wait in an inbox until one event-time timer fires. A step's state is a log of named
chunks in a Beam bag. A firing appends what changed, and rewrites the log only when over half of
it is dead, so writes stay in proportion to changes.
"""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Timestamp

from schemas.state.chunks import StoredChunk
from transforms.grid import Grid
from transforms.stateful.step import BEFORE_ALL_HOPS, Delivery, Journal, StepFactory, metric_of

_TEXT, _INTEGER, _BYTES = coders.StrUtf8Coder(), coders.VarIntCoder(), coders.BytesCoder()
_INBOX = userstate.BagStateSpec("inbox", coders.TupleCoder([_INTEGER, _TEXT, _BYTES]))
_LOG = userstate.BagStateSpec("log", coders.TupleCoder([_TEXT, coders.NullableCoder(_BYTES)]))
_DUE = userstate.ReadModifyWriteStateSpec("due", _INTEGER)

_END_OF_INPUT = GlobalWindow().max_timestamp()


class CloseHops(beam.PTransform):
    """`deliveries`, keyed, and optionally saved `state`, to the step's tagged outputs.

    Unbounded input closes hops as the watermark passes them. Bounded input closes them all at its
    end, or with `through` only up to that hop; the output `state` then holds the changed chunks.
    """

    def __init__(
        self, name: str, step: StepFactory, tags: tuple[str, ...], grid: Grid, through: int | None
    ) -> None:
        super().__init__(name)
        self._name, self._step, self._tags = name, step, (*tags, "state")
        self._grid, self._through = grid, through

    def expand(self, inputs: dict[str, beam.PCollection]) -> dict[str, beam.PCollection]:
        elements = inputs["deliveries"]
        bounded, pipeline = elements.is_bounded, elements.pipeline
        if "state" in inputs:
            seeds = inputs["state"] | beam.FlatMap(_seed_of, self._name)
            elements = (elements, seeds) | beam.Flatten()
        do_fn = _with_own_timer(pipeline.transforms_stack[-1].full_label)(
            self._name, self._step, self._grid, self._through, bounded
        )
        outputs = elements | beam.ParDo(do_fn).with_input_types(tuple[str, Any]).with_outputs(
            *self._tags
        )
        return {tag: outputs[tag] for tag in self._tags}


def _seed_of(chunk: StoredChunk, step: str) -> Iterator[Any]:
    if chunk.step == step:
        yield chunk.key, chunk


class _CloseHops(beam.DoFn):
    def __init__(
        self, name: str, step: StepFactory, grid: Grid, through: int | None, bounded: bool
    ) -> None:
        self._name, self._step, self._grid = name, step, grid
        self._through, self._bounded = through, bounded

    def _accept(
        self, item: Delivery | StoredChunk, inbox: Any, log: Any, due: Any, timer: Any
    ) -> None:
        if isinstance(item, StoredChunk):
            log.add((item.name, item.data))
        else:
            inbox.add(tuple(item))
        if self._bounded:
            timer.set(_END_OF_INPUT)
        elif isinstance(item, Delivery) and ((hop := due.read()) is None or item.hop < hop):
            self._wake_at(item.hop, due, timer)

    def _wake_at(self, hop: int, due: Any, timer: Any) -> None:
        due.write(hop)
        timer.set(Timestamp(micros=self._grid.deadline(hop) * 1000))

    def _fire(self, key: str, inbox: Any, log: Any, due: Any, timer: Any) -> Iterator[Any]:
        entries = list(log.read())
        journal = Journal(entries)
        closed = int(journal.chunks.get("closed", BEFORE_ALL_HOPS))
        through = self._through if self._bounded else due.read()
        ready, waiting = [], []
        for delivery in map(Delivery._make, inbox.read()):
            (ready if self._bounded or delivery.hop <= through else waiting).append(delivery)
        inbox.clear()
        for delivery in waiting:
            inbox.add(tuple(delivery))

        step = self._step(metric_of(key), journal, ready, closed)
        if through is None:
            through = step.last_hop()
        while (hop := step.next_hop(closed)) is not None and hop <= through:
            for tag, output in step.close(hop):
                yield TaggedOutput(tag, output)
            closed = hop
        closed = max(closed, through)
        step.save(closed)
        journal.put("closed", b"%d" % closed)
        _append_changes(log, entries, journal)

        due.clear()
        pending = [delivery.hop for delivery in waiting] + ([] if hop is None else [hop])
        if pending and not self._bounded:
            self._wake_at(min(pending), due, timer)
        if self._through is not None:
            for name, data in journal.changes.items():
                yield TaggedOutput("state", StoredChunk(self._name, key, name, data))


def _append_changes(log: Any, entries: list[tuple[str, bytes | None]], journal: Journal) -> None:
    def size(chunks: Any) -> int:
        return sum(len(name) + len(data or b"") for name, data in chunks)

    additions: Any = journal.changes.items()
    if size(entries) + size(additions) > 2 * size(journal.chunks.items()):
        log.clear()
        additions = journal.chunks.items()
    for entry in additions:
        log.add(entry)


def _with_own_timer(label: str) -> type[_CloseHops]:
    """A class whose timer's name is unique: FnApiRunner mixes up timers that share a name."""
    spec = userstate.TimerSpec(label.encode().hex(), TimeDomain.WATERMARK)
    inbox_param, log_param, due_param = map(beam.DoFn.StateParam, (_INBOX, _LOG, _DUE))
    timer_param = beam.DoFn.TimerParam(spec)

    class CloseHopsFn(_CloseHops):
        def process(
            self,
            element: Any,
            inbox: Any = inbox_param,
            log: Any = log_param,
            due: Any = due_param,
            timer: Any = timer_param,
        ) -> None:
            self._accept(element[1], inbox, log, due, timer)

        @userstate.on_timer(spec)  # type: ignore[untyped-decorator]
        def on_timer(
            self,
            key: str = beam.DoFn.KeyParam,
            inbox: Any = inbox_param,
            log: Any = log_param,
            due: Any = due_param,
            timer: Any = timer_param,
        ) -> Iterator[Any]:
            return self._fire(key, inbox, log, due, timer)

    return CloseHopsFn
