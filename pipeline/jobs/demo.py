"""Replay a generated network, with incidents planted once it has been learned."""

from dataclasses import dataclass
from ipaddress import ip_network
from pathlib import Path

from pipeline.common.errors import UsageError
from pipeline.common.progress import Progress
from pipeline.demo.closeness import Closeness
from pipeline.demo.incidents import Planted
from pipeline.demo.network import Network
from pipeline.demo.scenario import Scenario
from pipeline.embedded.runner import Runner
from pipeline.jobs.replay import replay
from pipeline.monitoring.summary import Summary
from pipeline.outputs.report.recorder import Source
from pipeline.settings import Settings
from pipeline.state.memory import State

_OWN_PREFIXES = (ip_network("10.0.0.0/8"), ip_network("2001:db8::/32"))
_USUAL_OUT = Path("out/demo")


@dataclass(frozen=True)
class Demo:
    network: Network
    closeness: Closeness
    planted: list[Planted]
    summary: Summary


def demo_settings(settings: Settings) -> Settings:
    """Those of the command, which always leaves a report."""
    return _for_own_network(settings).model_copy(update={"out": settings.out or _USUAL_OUT})


def _for_own_network(settings: Settings) -> Settings:
    if settings.duration < settings.window + settings.hop:
        raise UsageError("--duration must be at least one --window and one --hop")
    return settings.model_copy(update={"local": settings.local or _OWN_PREFIXES})


def run_demo(settings: Settings, progress: Progress, runner: Runner | None = None) -> Demo:
    settings = _for_own_network(settings)
    scenario = Scenario(settings)
    network, closeness = scenario.network, Closeness(scenario.network)
    source = Source("The demo's generated network", scenario.planted)
    readings = scenario.readings(progress)
    summary = replay(readings, settings, State(), [closeness], runner, source=source)
    return Demo(network, closeness, scenario.planted, summary)
