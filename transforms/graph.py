"""The whole graph, on columnar batches. Every driver runs this.

arrivals -> WindowFlows -+-> FitHosts -------+-> SolvePosteriors -> posteriors, windows, edges
                         +-> MaintainMatrix -+
"""

from functools import partial
from typing import Any

import apache_beam as beam

from schemas.settings import ModelSettings
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.stateful.close_hops import CloseHops
from transforms.stateful.step import shard_key
from transforms.steps.fit_hosts import FitHosts
from transforms.steps.maintain_matrix import MaintainMatrix
from transforms.steps.solve_posteriors import SolvePosteriors
from transforms.windowing.window_flows import WindowFlows

RESULTS = ("posteriors", "windows", "edges")


class Graph(Composite):
    """`arrivals`, and optionally saved `state`, to Arrow batches of `RESULTS`, and `tallies`.

    Given `through`, one hop, a bounded run closes no later one, and outputs the changed `state`.
    """

    def __init__(self, settings: ModelSettings, *, edges: bool) -> None:
        super().__init__()
        self._settings, self._edges = settings, edges

    def expand(self, inputs: Collections) -> Collections:
        settings, grid = self._settings, Grid.of(self._settings)
        metrics = settings.metrics
        shards = [shard_key(metric, n) for metric in metrics for n in range(settings.shards)]
        fit = CloseHops("FitHosts", partial(FitHosts, settings), shards, ["quantiles"], grid)
        maintain = CloseHops(
            "MaintainMatrix", partial(MaintainMatrix, settings), shards, ["weights"], grid
        )
        solve = CloseHops(
            "SolvePosteriors",
            partial(SolvePosteriors, settings, self._edges),
            metrics,
            RESULTS,
            grid,
        )

        resumed = {name: inputs[name] for name in ("state", "through") if name in inputs}

        def run(step: CloseHops, deliveries: beam.PCollection) -> Collections:
            step_inputs: Any = {"deliveries": deliveries, **resumed}
            outputs: Collections = step_inputs | step
            return outputs

        counts = inputs["arrivals"] | WindowFlows(settings)
        fits, matrix = run(fit, counts["hosts"]), run(maintain, counts["edges"])
        results = run(
            solve, (fits["quantiles"], matrix["weights"]) | "JoinShards" >> beam.Flatten()
        )
        steps = (fits, matrix, results)
        return results | {
            "tallies": [step["tallies"] for step in (counts, *steps)]
            | "JoinTallies" >> beam.Flatten(),
            "state": [step["state"] for step in steps] | "JoinState" >> beam.Flatten(),
        }
