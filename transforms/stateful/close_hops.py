"""CloseHops: the stateful DoFn that runs a step for each key."""

from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.stateful.closer import Closer, Seed
from transforms.stateful.schedules import ByTicks, ByWatermark, Cells, Schedule
from transforms.stateful.step import StepFactory

# Savepoints hold these, so their names and coders must not change.
_TEXT, _INTEGER, _BYTES = coders.StrUtf8Coder(), coders.VarIntCoder(), coders.BytesCoder()
_INBOX = userstate.BagStateSpec("inbox", coders.TupleCoder([_INTEGER, _INTEGER, _TEXT, _BYTES]))
_LOG = userstate.BagStateSpec("log", coders.TupleCoder([_TEXT, coders.NullableCoder(_BYTES)]))
_DUE = userstate.BagStateSpec("due", coders.TupleCoder([_INTEGER, _INTEGER]))


class CloseHops(Composite):
    """Keyed deliveries, in any number of inputs, to the step's tagged outputs.

    The optional input `ticks` says which hops to close. Bounded, and with a `seed`, the output
    `state` holds the chunks that changed.
    """

    def __init__(
        self,
        name: str,
        step: StepFactory,
        keys: Sequence[str],
        tags: Sequence[str],
        grid: Grid,
        seed: Seed | None,
    ) -> None:
        super().__init__(name)
        self._name, self._step, self._grid, self._seed = name, step, grid, seed
        self._keys, self._tags = keys, (*tags, "tallies", "state")

    def expand(self, inputs: Collections) -> Collections:
        parts, keys = [part for name, part in inputs.items() if name != "ticks"], self._keys
        is_bounded = all(part.is_bounded for part in inputs.values())
        schedule = Schedule() if is_bounded else ByWatermark(self._grid)
        if "ticks" in inputs:
            tell = beam.FlatMap(lambda hop: [(key, hop) for key in keys])
            parts.append(inputs["ticks"] | "TellEveryKey" >> tell)
            schedule = schedule if is_bounded else ByTicks()
        # Without the key's type, the runner cannot know that equal keys encode alike.
        items = parts | beam.Flatten().with_output_types(tuple[str, Any])

        closer = Closer(self._name, self._step, schedule, self._seed, is_bounded)
        do_fn = _with_own_timer(closer, items.pipeline.transforms_stack[-1].full_label)
        outputs = items | beam.ParDo(do_fn).with_outputs(*self._tags)
        return {tag: outputs[tag] for tag in self._tags}


def _with_own_timer(closer: Closer, label: str) -> beam.DoFn:
    """A DoFn of a class of its own, since FnApiRunner mixes up timers that share a name."""
    spec = userstate.TimerSpec(label.encode().hex(), TimeDomain.WATERMARK)
    inbox_param, log_param, due_param = map(beam.DoFn.StateParam, (_INBOX, _LOG, _DUE))
    timer_param = beam.DoFn.TimerParam(spec)

    class CloseHopsFn(beam.DoFn):
        def process(
            self,
            element: Any,
            time: Timestamp = beam.DoFn.TimestampParam,
            inbox: Any = inbox_param,
            log: Any = log_param,
            due: Any = due_param,
            timer: Any = timer_param,
        ) -> None:
            closer.accept(element[1], time.micros // 1000, Cells(inbox, log, due, timer))

        @userstate.on_timer(spec)  # type: ignore[untyped-decorator]
        def on_timer(
            self,
            key: str = beam.DoFn.KeyParam,
            time: Timestamp = beam.DoFn.TimestampParam,
            inbox: Any = inbox_param,
            log: Any = log_param,
            due: Any = due_param,
            timer: Any = timer_param,
        ) -> Iterator[Any]:
            cells = Cells(inbox, log, due, timer)
            return (TaggedOutput(*pair) for pair in closer.fire(key, time.micros // 1000, cells))

    return CloseHopsFn()
