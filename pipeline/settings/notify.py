"""Who is told of alerts, and of which."""

from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field

from pipeline.settings.values import Url
from schemas.networks import as_list
from schemas.settings import PositiveDuration

Urls = Annotated[tuple[Url, ...], BeforeValidator(as_list)]


class NotifySettings(BaseModel):
    alertmanager: Urls = Field(
        default=(),
        title="URL",
        description="Send alerts to this Prometheus Alertmanager; repeatable.",
    )
    webhook: Urls = Field(
        default=(), title="URL", description="POST each alert here as JSON; repeatable."
    )
    max_alert_age: PositiveDuration = Field(
        default=timedelta(hours=1), description="An alert that is older than this pages nobody."
    )
    page_on_replay: bool = Field(
        default=False, description="Send a replay's alerts too, however old they are."
    )
