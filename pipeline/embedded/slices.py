"""Run the graph once, on a bounded slice of input and the state that the last slice left."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from schemas.settings import ModelSettings
from schemas.state.chunks import StoredChunk
from transforms.graph import Graph
from transforms.windowing.spreading import Arrivals

# The runner works in this process, so elements can enter and leave by reference. `beam.Create`
# would pickle and compress them into the pipeline's definition.
_mailboxes: dict[int, dict[str, list[Any]]] = {}
_tickets = itertools.count()


def run_slice(
    settings: ModelSettings,
    arrivals: Sequence[Arrivals],
    state: Sequence[StoredChunk],
    *,
    through: int,
    edges: bool,
) -> dict[str, list[Any]]:
    """The elements of each of the graph's outputs."""
    ticket = next(_tickets)
    mailbox = _mailboxes[ticket] = defaultdict(list)
    try:
        # Named outright: the default runner first tries to download Prism.
        pipeline = beam.Pipeline(FnApiRunner(), PipelineOptions([], pipeline_type_check=False))
        start = pipeline | beam.Impulse()
        inputs = {}
        for name, elements in (("arrivals", arrivals), ("state", state)):
            mailbox[f"in {name}"] = list(elements)
            inputs[name] = start | f"Take {name}" >> beam.FlatMap(_take, ticket, f"in {name}")
        for name, output in (inputs | Graph(settings, edges=edges, through=through)).items():
            output | f"Keep {name}" >> beam.Map(_keep, ticket, name)
        # The usual check that the graph survives serialization would double a slice's overhead.
        pipeline.run(test_runner_api=False).wait_until_finish()
        return mailbox
    finally:
        del _mailboxes[ticket]


def _take(_: bytes, ticket: int, name: str) -> list[Any]:
    return _mailboxes[ticket].pop(name)


def _keep(element: Any, ticket: int, name: str) -> None:
    _mailboxes[ticket][name].append(element)
