"""From the command's settings to what the graph computes."""

from pipeline.settings import Settings
from schemas.alert_settings import AlertSettings
from schemas.settings import ModelSettings
from transforms.graph import Plan


def plan_of(settings: Settings) -> Plan:
    model, alerts = settings.part(ModelSettings), settings.part(AlertSettings)
    # A service shows its report at `--http`, and a job that ends writes one to `--out`.
    wants_report = bool(settings.http if settings.is_service else settings.out)
    return Plan(model, alerts, settings.edges, settings.forecasts, settings.scores, wants_report)
