"""Where live flows come from."""

from datetime import timedelta
from typing import Literal

from pydantic import BaseModel, Field

from pipeline.settings.values import ListeningAddress, Topic
from schemas.settings import PositiveDuration


class FeedSettings(BaseModel):
    input_topic: Topic | None = Field(default=None, description="The topic to read flows from.")
    listen: ListeningAddress | None = Field(
        default=None,
        title="[HOST:]PORT",
        description="Receive NetFlow, IPFIX and sFlow by UDP here. A bare port means loopback.",
    )
    start_from: Literal["earliest", "latest"] = Field(
        default="earliest",
        title="WHERE",
        alias="from",
        description="Where in the topic to begin with a new --state: earliest or latest.",
    )
    stop_at_end: bool = Field(
        default=False, description="Read only what is there at the start, then exit."
    )
    idle_timeout: PositiveDuration = Field(
        default=timedelta(seconds=30),
        description="A partition that is silent for this long stops holding the others back.",
    )
    group: Topic | None = Field(
        default=None,
        description="The consumer group that shows the lag. Default: the --topic-prefix.",
    )

    @property
    def is_service(self) -> bool:
        return bool(self.listen or self.input_topic)
