"""The whole graph, on columnar batches. Every driver runs this.

arrivals -> WindowFlows -+-> FitHosts -------+-> SolvePosteriors -> posteriors, windows, edges
                         +-> MaintainMatrix -+
                         +-> CompareBins -> CalibrateScores -> RaiseAlerts -> scores, alerts
"""

from dataclasses import dataclass, replace

import apache_beam as beam

from schemas.alert_settings import AlertSettings
from schemas.settings import ModelSettings
from transforms.alerting.raise_alerts import NETWORK, RaiseAlerts
from transforms.composite import Collections, Composite
from transforms.scoring.calibrate import CalibrateScores
from transforms.scoring.compare_bins import CompareBins
from transforms.stateful.close_hops import CloseHops, Stage
from transforms.stateful.closer import Storage
from transforms.stateful.step import shard_key
from transforms.steps.fit_hosts import FitHosts
from transforms.steps.maintain_matrix import MaintainMatrix
from transforms.steps.solve_posteriors import SolvePosteriors
from transforms.windowing.window_flows import KINDS, WindowFlows

RESULTS = ("posteriors", "windows", "edges", "scores", "alerts")
GLIMPSES = ("talks", "traces")


@dataclass(frozen=True)
class Plan:
    """What the graph computes. Without `alerts`, nothing is scored."""

    model: ModelSettings
    alerts: AlertSettings | None
    edges: bool = False
    scores: bool = False
    laws: bool = True
    glimpses: bool = False  # for a report, which only the embedded driver makes

    def branches(self) -> list["Plan"]:
        """The graph's two halves. They share only their input, so they can run side by side."""
        return [replace(self, alerts=None), replace(self, laws=False)]

    def stages(self) -> list[Stage]:
        metrics, alerts, stages = self.model.metrics, self.alerts, []
        shards = [shard_key(metric, n) for metric in metrics for n in range(self.model.shards)]
        if self.laws:
            laws = "posteriors windows edges" + (" talks" if self.glimpses else "")
            options = (self.edges, self.glimpses)
            stages += [
                Stage(FitHosts, 1, shards, "hosts", "quantiles"),
                Stage(MaintainMatrix, 1, shards, "edges", "weights"),
                Stage(SolvePosteriors, 2, metrics, "quantiles weights", laws, options),
            ]
        if alerts:
            stages += [
                Stage(CompareBins, 1, shards, "hosts conversations", "comparisons", (alerts,)),
                Stage(
                    CalibrateScores,
                    2,
                    metrics,
                    "comparisons",
                    "scores signs" + (" traces" if self.glimpses else ""),
                    (alerts, self.scores, self.glimpses),
                ),
                Stage(RaiseAlerts, 3, [NETWORK], "signs", "alerts", (alerts,)),
            ]
        return stages


class Graph(Composite):
    """`arrivals`, and optionally `ticks`, to Arrow batches of `RESULTS`, `tallies` and `state`.

    If the plan asks for them, there are `GLIMPSES` too.
    """

    def __init__(self, plan: Plan, storage: Storage | None = None) -> None:
        super().__init__()
        self._plan, self._storage = plan, storage or Storage()

    def expand(self, inputs: Collections) -> Collections:
        model, stages = self._plan.model, self._plan.stages()
        kinds = [kind for kind in KINDS if any(kind in stage.takes.split() for stage in stages)]
        outputs: Collections = inputs["arrivals"] | WindowFlows(model, kinds)
        # Where two branches run apart, only one may count the traffic.
        extras = {"tallies": [outputs["tallies"]] if self._plan.laws else [], "state": []}
        ticks = {"ticks": inputs["ticks"]} if "ticks" in inputs else {}
        for stage in stages:
            taken = {kind: outputs[kind] for kind in stage.takes.split()}
            made = {**ticks, **taken} | CloseHops(stage, model, self._storage)
            for extra, parts in extras.items():
                parts.append(made.pop(extra))
            outputs.update(made)

        joined = {name: parts | f"Join {name}" >> beam.Flatten() for name, parts in extras.items()}
        return {name: outputs[name] for name in RESULTS + GLIMPSES if name in outputs} | joined
