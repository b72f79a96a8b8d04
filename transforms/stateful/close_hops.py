"""CloseHops: run a step per key, closing each hop exactly once and in order.

Deliveries wait in an inbox until one event-time timer fires. A step's state is a log of named
chunks in a Beam bag. A firing appends what changed, and rewrites the log only when over half of
it is dead, so writes stay in proportion to changes.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Timestamp

from schemas.state.chunks import StoredChunk
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.stateful.step import BEFORE_ALL_HOPS, Delivery, Journal, StepFactory

_TEXT, _INTEGER, _BYTES = coders.StrUtf8Coder(), coders.VarIntCoder(), coders.BytesCoder()
_INBOX = userstate.BagStateSpec("inbox", coders.TupleCoder([_INTEGER, _TEXT, _BYTES]))
_LOG = userstate.BagStateSpec("log", coders.TupleCoder([_TEXT, coders.NullableCoder(_BYTES)]))
_DUE = userstate.ReadModifyWriteStateSpec("due", _INTEGER)

_END_OF_INPUT = GlobalWindow().max_timestamp()

Entry = tuple[str, bytes | None]


class CloseHops(Composite):
    """Keyed `deliveries`, and optionally saved `state`, to the step's tagged outputs.

    Unbounded input closes hops as the watermark passes them. Bounded input closes them all at its
    end, unless the input `through` names a last one; the output `state` then holds what changed.
    """

    def __init__(
        self, name: str, step: StepFactory, keys: Sequence[str], tags: Sequence[str], grid: Grid
    ) -> None:
        super().__init__(name)
        self._name, self._step, self._grid = name, step, grid
        self._keys, self._tags = keys, (*tags, "tallies", "state")

    def expand(self, inputs: Collections) -> Collections:
        deliveries, name, keys = inputs["deliveries"], self._name, self._keys
        parts = [deliveries]
        if "state" in inputs:
            seed = beam.FlatMap(lambda chunk: [(chunk.key, chunk)] if chunk.step == name else [])
            parts.append(inputs["state"] | "Seed" >> seed)
        if "through" in inputs:
            tell = beam.FlatMap(lambda hop: [(key, hop) for key in keys])
            parts.append(inputs["through"] | "TellEveryKey" >> tell)
        # Without the key's type, the runner cannot know that equal keys encode alike.
        items = parts | beam.Flatten().with_output_types(tuple[str, Any])

        closer = _Closer(name, self._step, self._grid, deliveries.is_bounded, "through" in inputs)
        do_fn = _with_own_timer(closer, deliveries.pipeline.transforms_stack[-1].full_label)
        outputs = items | beam.ParDo(do_fn).with_outputs(*self._tags)
        return {tag: outputs[tag] for tag in self._tags}


@dataclass(frozen=True)
class _Cells:
    """One key's Beam state and timer."""

    inbox: Any
    log: Any
    due: Any  # the last hop that the next firing may close
    timer: Any


@dataclass(frozen=True)
class _Closer:
    name: str
    step: StepFactory
    grid: Grid
    is_bounded: bool
    outputs_state: bool

    def accept(self, item: Delivery | StoredChunk | int, cells: _Cells) -> None:
        if isinstance(item, Delivery):
            cells.inbox.add(tuple(item))
            if not self.is_bounded and ((due := cells.due.read()) is None or item.hop < due):
                self._wake_at(item.hop, cells)
        elif isinstance(item, StoredChunk):
            cells.log.add((item.name, item.data))
        else:
            cells.due.write(item)
        if self.is_bounded:
            cells.timer.set(_END_OF_INPUT)

    def fire(self, key: str, cells: _Cells) -> Iterator[TaggedOutput]:
        through, entries = cells.due.read(), list(cells.log.read())
        ready, waiting = self._take_inbox(cells.inbox, through)
        journal = Journal(entries)
        closed = int(journal.chunks.get("closed", BEFORE_ALL_HOPS))
        step = self.step(key, journal, ready, closed)
        if through is None:
            through = step.last_hop()

        while (hop := step.next_hop(closed)) is not None and hop <= through:
            for tag, output in step.close(hop):
                yield TaggedOutput(tag, output)
            closed = hop
        closed = max(closed, through)
        step.save(closed)
        journal.put("closed", b"%d" % closed)

        if not self.is_bounded:
            _append_changes(cells.log, entries, journal)
            cells.due.clear()
            if pending := waiting + ([] if hop is None else [hop]):
                self._wake_at(min(pending), cells)
        if self.outputs_state:
            for name, data in journal.changes.items():
                yield TaggedOutput("state", StoredChunk(self.name, key, name, data))

    def _take_inbox(self, inbox: Any, through: int) -> tuple[list[Delivery], list[int]]:
        """The deliveries for this firing, and the hops of those that stay for a later one."""
        deliveries, ready, waiting = [Delivery(*entry) for entry in inbox.read()], [], []
        inbox.clear()
        for delivery in deliveries:
            if self.is_bounded or delivery.hop <= through:
                ready.append(delivery)
            else:
                inbox.add(tuple(delivery))
                waiting.append(delivery.hop)
        return ready, waiting

    def _wake_at(self, hop: int, cells: _Cells) -> None:
        cells.due.write(hop)
        cells.timer.set(Timestamp(micros=self.grid.deadline(hop) * 1000))


def _append_changes(log: Any, entries: list[Entry], journal: Journal) -> None:
    additions: Iterable[Entry] = journal.changes.items()
    if _size(entries) + _size(additions) > 2 * _size(journal.chunks.items()):
        log.clear()
        additions = journal.chunks.items()
    for entry in additions:
        log.add(entry)


def _size(entries: Iterable[Entry]) -> int:
    return sum(len(name) + len(data or b"") for name, data in entries)


def _with_own_timer(closer: _Closer, label: str) -> beam.DoFn:
    """A DoFn of a class of its own, since FnApiRunner mixes up timers that share a name."""
    spec = userstate.TimerSpec(label.encode().hex(), TimeDomain.WATERMARK)
    inbox_param, log_param, due_param = map(beam.DoFn.StateParam, (_INBOX, _LOG, _DUE))
    timer_param = beam.DoFn.TimerParam(spec)

    class CloseHopsFn(beam.DoFn):
        def process(
            self,
            element: Any,
            inbox: Any = inbox_param,
            log: Any = log_param,
            due: Any = due_param,
            timer: Any = timer_param,
        ) -> None:
            closer.accept(element[1], _Cells(inbox, log, due, timer))

        @userstate.on_timer(spec)  # type: ignore[untyped-decorator]
        def on_timer(
            self,
            key: str = beam.DoFn.KeyParam,
            inbox: Any = inbox_param,
            log: Any = log_param,
            due: Any = due_param,
            timer: Any = timer_param,
        ) -> Iterator[Any]:
            return closer.fire(key, _Cells(inbox, log, due, timer))

    return CloseHopsFn()
