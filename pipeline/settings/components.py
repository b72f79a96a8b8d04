"""The settings of each component that needs more than one group of options."""

from pipeline.settings.demo import DemoSettings
from pipeline.settings.feed import FeedSettings
from pipeline.settings.kafka import TopicSettings
from pipeline.settings.notify import NotifySettings
from pipeline.settings.reading import ReadSettings
from pipeline.settings.results import StateSettings, StreamSettings
from schemas.alert_settings import AlertSettings
from schemas.settings import ModelSettings


class AnalysisSettings(AlertSettings, ModelSettings):
    pass


class FollowerSettings(FeedSettings, StateSettings, ModelSettings):
    pass


class NotifierSettings(NotifySettings, StateSettings):
    pass


class ResultTopicSettings(StreamSettings, TopicSettings):
    pass


class ScenarioSettings(DemoSettings, ModelSettings):
    pass


class TopicReaderSettings(FeedSettings, TopicSettings, ReadSettings):
    pass
