"""Every option, declared once as a field. Its value comes from a flag, a variable or a TOML file.

A field's `description` is its help, and its `title` names its value there, as in `--out DIR`.
Commands and drivers hold all `Settings`. Any other component asks for just the class that it needs.
"""

from typing import TypeVar

from pydantic import BaseModel

from pipeline.settings import components
from pipeline.settings.kafka import KafkaSettings, PublishSettings
from pipeline.settings.monitoring import HttpSettings, LogSettings
from pipeline.settings.reading import OrderSettings
from pipeline.settings.results import FileSettings
from pipeline.settings.runner import RunnerSettings

Part = TypeVar("Part", bound=BaseModel)


class Settings(
    components.TopicReaderSettings,
    components.ResultTopicSettings,
    components.NotifierSettings,
    components.FollowerSettings,
    components.ScenarioSettings,
    components.AnalysisSettings,
    KafkaSettings,
    PublishSettings,
    OrderSettings,
    FileSettings,
    HttpSettings,
    LogSettings,
    RunnerSettings,
):
    def part(self, kind: type[Part]) -> Part:
        """Just the settings of one base class."""
        return kind(**{name: getattr(self, name) for name in kind.model_fields})
