"""Run the graph on a bounded slice of input and the state that the last slice left."""

import copy
import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner, worker_handlers
from apache_beam.transforms.environments import EmbeddedPythonEnvironment

from schemas.state.chunks import StoredChunk
from transforms.graph import Graph, Plan
from transforms.stateful.closer import Entry, entries_of
from transforms.windowing.spreading import Arrivals

# State is read once per slice, so the runner's cache only costs: weighing its entries takes a
# third of a small slice's time. Beam has no option for it.
worker_handlers.STATE_CACHE_SIZE_MB = 0

# The runner works in this process, so elements can enter and leave by reference. `beam.Create`
# would pickle them into the pipeline's definition, which could then serve only one slice.
_inputs: dict[int, "Slice"] = {}
_outputs: dict[int, dict[str, list[Any]]] = {}
_tickets = itertools.count()


class Slice(NamedTuple):
    arrivals: Sequence[Arrivals]
    state: Sequence[StoredChunk]
    through: int  # the last hop to close


Outputs = dict[str, list[Any]]


class Runner(Protocol):
    def run(self, work: Slice) -> Outputs:
        """The elements of each of the graph's outputs."""


class SliceRunner:
    def __init__(self, plan: Plan) -> None:
        self._ticket = next(_tickets)
        self._options = PipelineOptions([], experiments=["beam_fn_api"])
        self._definition = self._define(Graph(plan, partial(_seed, self._ticket)))

    def run(self, work: Slice) -> Outputs:
        _inputs[self._ticket] = work
        outputs = _outputs[self._ticket] = defaultdict(list)
        try:
            # Named outright: the default runner first tries to download Prism.
            FnApiRunner().run_via_runner_api(copy.deepcopy(self._definition), self._options)
        finally:
            del _inputs[self._ticket], _outputs[self._ticket]
        return outputs

    def _define(self, graph: Graph) -> Any:
        pipeline = beam.Pipeline(FnApiRunner(), self._options)
        start = pipeline | beam.Impulse()
        inputs = {
            "arrivals": start | beam.FlatMap(_arrivals, self._ticket),
            "ticks": start | beam.Map(_tick, self._ticket),
        }
        for name, output in (inputs | graph).items():
            output | f"Keep {name}" >> beam.Map(_keep, self._ticket, name)
        return pipeline.to_runner_api(default_environment=EmbeddedPythonEnvironment.default())


def _arrivals(_: bytes, ticket: int) -> Sequence[Arrivals]:
    return _inputs[ticket].arrivals


def _tick(_: bytes, ticket: int) -> int:
    return _inputs[ticket].through


def _seed(ticket: int, step: str, key: str) -> list[Entry]:
    return entries_of(_inputs[ticket].state, step, key)


def _keep(element: Any, ticket: int, name: str) -> None:
    _outputs[ticket][name].append(element)
