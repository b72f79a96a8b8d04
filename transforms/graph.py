"""The whole graph, on columnar batches. Every driver runs this.

arrivals -> WindowFlows -+-> FitHosts -------+-> SolvePosteriors -> posteriors, windows, edges
                         +-> MaintainMatrix -+
"""

from functools import partial

import apache_beam as beam

from schemas.settings import ModelSettings
from transforms.grid import Grid
from transforms.stateful.close_hops import CloseHops
from transforms.stateful.step import StepFactory
from transforms.steps.fit_hosts import FitHosts
from transforms.steps.maintain_matrix import MaintainMatrix
from transforms.steps.solve_posteriors import SolvePosteriors
from transforms.windowing.window_flows import WindowFlows

Collections = dict[str, beam.PCollection]

RESULTS = ("posteriors", "windows", "edges")


class Graph(beam.PTransform):
    """`arrivals`, and optionally saved `state`, to Arrow batches of `RESULTS`, and `tallies`.

    With `through`, a bounded run closes no later hop, and outputs the `state` that changed.
    """

    def __init__(self, settings: ModelSettings, *, edges: bool, through: int | None = None) -> None:
        super().__init__()
        self._settings, self._edges, self._through = settings, edges, through

    def expand(self, inputs: Collections) -> Collections:
        settings = self._settings
        saved = {"state": inputs["state"]} if "state" in inputs else {}
        changes = []

        def run(name: str, step: StepFactory, source: beam.PCollection, *tags: str) -> Collections:
            close_hops = CloseHops(name, step, tags, Grid.of(settings), self._through)
            outputs: Collections = {"deliveries": source, **saved} | close_hops
            changes.append(outputs.pop("state"))
            return outputs

        counts = inputs["arrivals"] | WindowFlows(settings)
        fits = run("FitHosts", partial(FitHosts, settings), counts["hosts"], "quantiles")
        matrix = run(
            "MaintainMatrix", partial(MaintainMatrix, settings), counts["edges"], "weights"
        )
        window = (fits["quantiles"], matrix["weights"]) | "JoinShards" >> beam.Flatten()
        solver = partial(SolvePosteriors, settings, self._edges)
        results = run("SolvePosteriors", solver, window, *RESULTS)
        state = changes | "JoinState" >> beam.Flatten()
        return results | {"tallies": counts["tallies"], "state": state}
