"""The whole graph, on columnar batches. Every driver runs this.

arrivals -> WindowFlows -+-> FitHosts -------+-> SolvePosteriors -> posteriors, windows, edges
                         +-> MaintainMatrix -+
                         +-> CompareBins -> CalibrateScores -> RaiseAlerts -> scores, alerts
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import apache_beam as beam

from schemas.alert_settings import AlertSettings
from schemas.settings import ModelSettings
from transforms.alerting.raise_alerts import NETWORK, RaiseAlerts
from transforms.composite import Collections, Composite
from transforms.grid import Grid
from transforms.scoring.calibrate import CalibrateScores
from transforms.scoring.compare_bins import CompareBins
from transforms.stateful.close_hops import CloseHops
from transforms.stateful.step import StepFactory, shard_key
from transforms.steps.fit_hosts import FitHosts
from transforms.steps.maintain_matrix import MaintainMatrix
from transforms.steps.solve_posteriors import SolvePosteriors
from transforms.windowing.window_flows import WindowFlows

LAWS = ("posteriors", "windows", "edges")
RESULTS = (*LAWS, "scores", "alerts")


@dataclass(frozen=True)
class Plan:
    """What the graph computes. Without `alerts`, nothing is scored."""

    model: ModelSettings
    alerts: AlertSettings | None
    edges: bool = False
    scores: bool = False


class Graph(Composite):
    """`arrivals`, and optionally saved `state`, to Arrow batches of `RESULTS`, and `tallies`.

    Given `through`, one hop, a bounded run closes no later one, and outputs the changed `state`.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan

    def expand(self, inputs: Collections) -> Collections:
        plan, model = self._plan, self._plan.model
        shards = [shard_key(metric, n) for metric in model.metrics for n in range(model.shards)]
        resumed = {name: inputs[name] for name in ("state", "through") if name in inputs}
        counts = inputs["arrivals"] | WindowFlows(model, conversations=plan.alerts is not None)
        outputs: Collections = dict(counts)
        extras: dict[str, list[Any]] = {"tallies": [counts["tallies"]], "state": []}

        def run(step: Any, keys: Any, sources: list[str], tags: list[str], *options: Any) -> None:
            factory: StepFactory = partial(step, model, *options)
            name = step.__name__
            deliveries = [outputs[source] for source in sources] | f"To{name}" >> beam.Flatten()
            step_inputs: Any = {"deliveries": deliveries, **resumed}
            made = step_inputs | CloseHops(name, factory, keys, tags, Grid.of(model))
            for extra, parts in extras.items():
                parts.append(made.pop(extra))
            outputs.update(made)

        run(FitHosts, shards, ["hosts"], ["quantiles"])
        run(MaintainMatrix, shards, ["edges"], ["weights"])
        run(SolvePosteriors, model.metrics, ["quantiles", "weights"], [*LAWS], plan.edges)
        if alerts := plan.alerts:
            run(CompareBins, shards, ["hosts", "conversations"], ["comparisons"], alerts)
            run(
                CalibrateScores,
                model.metrics,
                ["comparisons"],
                ["scores", "signs"],
                alerts,
                plan.scores,
            )
            run(RaiseAlerts, [NETWORK], ["signs"], ["alerts"], alerts)

        joined = {name: parts | f"Join {name}" >> beam.Flatten() for name, parts in extras.items()}
        return {name: outputs[name] for name in RESULTS if name in outputs} | joined
