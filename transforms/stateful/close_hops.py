"""CloseHops: the stateful DoFn that runs a step for each key."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam import coders
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from schemas.settings import ModelSettings
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.stateful.closer import Closer, Storage
from transforms.stateful.schedules import ByTicks, ByWatermark, Cells, Schedule

# Savepoints hold these, so their names and coders must not change.
_TEXT, _INTEGER, _BYTES = coders.StrUtf8Coder(), coders.VarIntCoder(), coders.BytesCoder()
_INBOX = userstate.BagStateSpec("inbox", coders.TupleCoder([_INTEGER, _INTEGER, _TEXT, _BYTES]))
_LOG = userstate.BagStateSpec("log", coders.TupleCoder([_TEXT, coders.NullableCoder(_BYTES)]))
_DUE = userstate.BagStateSpec("due", coders.TupleCoder([_INTEGER, _INTEGER]))


class Stage(NamedTuple):
    step: Any  # built from the model's settings, `options`, and a key's journal and deliveries
    depth: int  # 1, and one more than that of any stage that feeds it
    keys: Sequence[str]
    takes: str  # kinds of delivery
    gives: str  # kinds of delivery, and results
    options: tuple[Any, ...] = ()


class CloseHops(Composite):
    """Keyed deliveries, in any number of inputs, to what the stage gives, and `tallies`.

    The optional input `ticks` says which hops to close. If the input is bounded, the output
    `state` holds the chunks that changed.
    """

    def __init__(self, stage: Stage, model: ModelSettings, storage: Storage) -> None:
        super().__init__(stage.step.__name__)
        self._stage, self._model, self._storage = stage, model, storage

    def expand(self, inputs: Collections) -> Collections:
        step, depth, keys, _, gives, options = self._stage
        parts = [
            part | f"Stow {name}" >> beam.Map(_stow, self._storage)
            for name, part in inputs.items()
            if name != "ticks"
        ]
        schedule: Schedule = ByWatermark(depth, Grid.of(self._model))
        if "ticks" in inputs:
            tell = beam.FlatMap(lambda hop: [(key, hop) for key in keys])
            parts.append(inputs["ticks"] | "TellEveryKey" >> tell)
            schedule = ByTicks(depth)
        if is_bounded := all(part.is_bounded for part in parts):
            schedule = Schedule()
        # Without the key's type, the runner cannot know that equal keys encode alike.
        items = parts | beam.Flatten().with_output_types(tuple[str, Any])

        closer = Closer(
            step.__name__, partial(step, self._model, *options), schedule, self._storage, is_bounded
        )
        do_fn = _with_own_timer(closer, items.pipeline.transforms_stack[-1].full_label)
        tags = (*gives.split(), "tallies", "state")
        outputs = items | beam.ParDo(do_fn).with_outputs(*tags)
        return {tag: outputs[tag] for tag in tags}


def _stow(keyed: Any, storage: Storage) -> Any:
    key, delivery = keyed
    return key, delivery._replace(data=storage.stow(delivery.data))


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
