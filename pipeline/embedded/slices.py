"""Run the graph on a bounded slice of input and the state that the last slice left."""

import copy
import itertools
import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner, worker_handlers
from apache_beam.transforms.environments import EmbeddedPythonEnvironment

from pipeline.embedded.work import Outputs, Slice
from transforms.graph import Branch, Graph
from transforms.runtime.executor import Storage, entries_of
from transforms.runtime.journal import Entry
from transforms.windowing.spreading import Arrivals

# State is read once per slice, so the runner's cache only costs: weighing its entries takes a
# third of a small slice's time. Beam has no option for it.
worker_handlers.STATE_CACHE_SIZE_MB = 0


class _Unweighed(Arrivals):
    """As a type hint, it keeps Beam from pickling a large element only to report its size."""


class _UnweighedCoder(beam.coders.Coder):
    def encode(self, value: Any) -> bytes:
        return pickle.dumps(value)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Any) -> int:
        return 0


beam.coders.registry.register_coder(_Unweighed, _UnweighedCoder)


@dataclass
class _Run:
    work: Slice
    outputs: Outputs = field(default_factory=lambda: defaultdict(list))
    stowed: list[bytes] = field(default_factory=list)


_runs: dict[int, _Run] = {}
_tickets = itertools.count()


@dataclass(frozen=True)
class _Memory(Storage):
    """The runner works in this process, so data can enter, move and leave by reference.

    `beam.Create` would pickle it into the pipeline's definition, which could then serve only one
    slice, and between two stages the runner copies each element about ten times.
    """

    ticket: int

    def arrivals(self, _: bytes) -> Sequence[Arrivals]:
        return _runs[self.ticket].work.arrivals

    def messages(self, _: bytes, port: str) -> Sequence[Any]:
        return _runs[self.ticket].work.messages.get(port, ())

    def tick(self, _: bytes) -> int:
        return _runs[self.ticket].work.last_hop

    def check(self, _: bytes) -> int:
        return _runs[self.ticket].work.last_check

    def keep(self, element: Any, name: str) -> None:
        _runs[self.ticket].outputs[name].append(element)

    def seed(self, stage: str, key: str) -> list[Entry]:
        return entries_of(_runs[self.ticket].work.state, stage, key)

    def stow(self, data: bytes) -> bytes:
        (stowed := _runs[self.ticket].stowed).append(data)
        return b"%d" % (len(stowed) - 1)

    def fetch(self, data: bytes) -> bytes:
        return _runs[self.ticket].stowed[int(data)]


class SliceRunner:
    def __init__(self, branch: Branch) -> None:
        self._memory = memory = _Memory(next(_tickets))
        self._options = PipelineOptions([], experiments=["beam_fn_api"])
        pipeline = beam.Pipeline(FnApiRunner(), self._options)
        start = pipeline | beam.Impulse()
        inputs = {
            "arrivals": start | beam.FlatMap(memory.arrivals).with_output_types(_Unweighed),
            "ticks": start | beam.Map(memory.tick),
            "checks": start | beam.Map(memory.check),
        }
        for port in branch.inputs():
            inputs[port.id] = start | port.id >> beam.FlatMap(memory.messages, port.id)
        for name, output in (inputs | Graph(branch, memory)).items():
            output | f"Keep {name}" >> beam.Map(memory.keep, name)
        environment = EmbeddedPythonEnvironment.default()
        self._definition = pipeline.to_runner_api(default_environment=environment)

    def run(self, work: Slice) -> Outputs:
        run = _runs[self._memory.ticket] = _Run(work)
        try:
            # Named outright: the default runner first tries to download Prism.
            FnApiRunner().run_via_runner_api(copy.deepcopy(self._definition), self._options)
        finally:
            del _runs[self._memory.ticket]
        return run.outputs
