"""The options that several commands share, by their heading in the help."""

import inspect

from pydantic import BaseModel

from pipeline.settings.demo import DemoSettings
from pipeline.settings.feed import FeedSettings
from pipeline.settings.kafka import KafkaSettings, PublishSettings, TopicSettings
from pipeline.settings.monitoring import HttpSettings, LogSettings
from pipeline.settings.notify import NotifySettings
from pipeline.settings.reading import OrderSettings, ReadSettings
from pipeline.settings.results import FileSettings, StateSettings, StreamSettings
from pipeline.settings.runner import RunnerSettings
from schemas.alert_settings import AlertSettings
from schemas.settings import ModelSettings, ZoneSettings

CAPTURES_HELP = "Captures, directories or patterns, or - for stdin. The format is detected."


def options_of(*kinds: type[BaseModel], without: str = "") -> str:
    """The options that these classes declare themselves, in order."""
    fields = ((kind, name) for kind in kinds for name in inspect.get_annotations(kind))
    names = (kind.model_fields[name].alias or name for kind, name in fields)
    return " ".join(name for name in names if name != without)


READING = {"Input": options_of(ReadSettings, ZoneSettings)}
CAPTURES = {"Input": options_of(ReadSettings, ZoneSettings, OrderSettings)}
GENERATED = {"Generated network": options_of(DemoSettings)}
FILES = {"Files": options_of(FileSettings)}
STREAMS = {"Extra streams": options_of(StreamSettings)}
ALERTS = {"Alerts": options_of(AlertSettings)}
STATE = {"State": options_of(StateSettings)}
MODEL = {"Model": options_of(ModelSettings)}
KAFKA = {"Kafka": options_of(KafkaSettings)}
TOPICS = {"Result topics": options_of(TopicSettings)}
PUBLISHING = {"Publishing": options_of(PublishSettings)}
REPLAY_NOTIFICATIONS = {"Notifications": options_of(NotifySettings, without="max_alert_age")}
LOGS = {"Logs": options_of(LogSettings)}

RUN = (
    {"Feed": options_of(FeedSettings)}
    | STATE
    | KAFKA
    | TOPICS
    | FILES
    | STREAMS
    | ALERTS
    | {"Notifications": options_of(NotifySettings, without="page_on_replay")}
    | MODEL
    | READING
    | {"Monitoring": options_of(HttpSettings)}
    | LOGS
    | {"Runner": options_of(RunnerSettings)}
)
