"""RunStage: the stateful DoFn that runs a stage's step for each of its keys."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.runtime.executor import STATE, StepExecutor, Storage
from transforms.runtime.ports import TALLIES
from transforms.runtime.schedules import ByTicks, ByWatermark, Cells, Schedule
from transforms.runtime.step import Stage

# Savepoints hold these, so their names and coders must not change.
_TEXT, _INTEGER, _BYTES = coders.StrUtf8Coder(), coders.VarIntCoder(), coders.BytesCoder()
_INBOX = userstate.BagStateSpec("inbox", coders.TupleCoder([_INTEGER, _INTEGER, _TEXT, _BYTES]))
_LOG = userstate.BagStateSpec("log", coders.TupleCoder([_TEXT, coders.NullableCoder(_BYTES)]))
_DUE = userstate.BagStateSpec("due", coders.TupleCoder([_INTEGER, _INTEGER]))


class RunStage(Composite):
    """Keyed messages, by port, to what the stage gives, and to `TALLIES`.

    The optional input `ticks` says which hops to close. If the input is bounded, the output
    `STATE` holds the chunks that changed.
    """

    def __init__(self, stage: Stage, depth: int, grid: Grid, storage: Storage) -> None:
        """`depth` is 1, and one more than that of any stage that feeds this one."""
        super().__init__(stage.id)
        self._stage, self._depth, self._grid, self._storage = stage, depth, grid, storage

    def expand(self, inputs: Collections) -> Collections:
        stage, grid, keys = self._stage, self._grid, self._stage.keys
        parts = [
            part | f"Stow {name}" >> beam.Map(_stow, self._storage)
            for name, part in inputs.items()
            if name != "ticks"
        ]
        deadline = grid.check_deadline if stage.counts_checks else grid.deadline
        schedule: Schedule = ByWatermark(self._depth, deadline)
        if "ticks" in inputs:
            tell = beam.FlatMap(lambda hop: [(key, hop) for key in keys])
            parts.append(inputs["ticks"] | "TellEveryKey" >> tell)
            schedule = ByTicks(self._depth, adds_up=any(port.add_up for port in stage.takes))
        if is_bounded := all(part.is_bounded for part in parts):
            schedule = Schedule()
        # Without the key's type, the runner cannot know that equal keys encode alike.
        items = parts | "Join" >> beam.Flatten().with_output_types(tuple[str, Any])

        executor = StepExecutor(stage, schedule, self._storage, is_bounded)
        do_fn = _with_own_timer(executor, items.pipeline.transforms_stack[-1].full_label)
        tags = [end.id for end in (*stage.gives, TALLIES, STATE)]
        outputs = items | "Close" >> beam.ParDo(do_fn).with_outputs(*tags)
        return {tag: outputs[tag] for tag in tags}


def _stow(keyed: Any, storage: Storage) -> Any:
    key, message = keyed
    return key, message._replace(data=storage.stow(message.data))


def _with_own_timer(executor: StepExecutor, label: str) -> beam.DoFn:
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
            executor.accept(element[1], time.micros // 1000, Cells(inbox, log, due, timer))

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
            emitted = executor.fire(key, time.micros // 1000, Cells(inbox, log, due, timer))
            return (TaggedOutput(*one) for one in emitted)

    return CloseHopsFn()
