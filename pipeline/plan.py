"""From the command's settings to what the graph computes."""

from pipeline.settings import Settings
from schemas.alert_settings import AlertSettings
from schemas.settings import ModelSettings
from transforms.graph import Plan


def plan_of(settings: Settings, *, glimpses: bool = False) -> Plan:
    model, alerts = settings.part(ModelSettings), settings.part(AlertSettings)
    return Plan(model, alerts, settings.edges, settings.scores, glimpses=glimpses)
