"""How a job shows what it is doing."""

from typing import Literal

from pydantic import BaseModel, Field

from pipeline.settings.values import ListeningAddress


class HttpSettings(BaseModel):
    http: ListeningAddress | None = Field(
        default=None,
        title="[HOST:]PORT",
        description="Serve the report at /, /metrics and /healthz. A bare port means loopback.",
    )


class LogSettings(BaseModel):
    log_format: Literal["plain", "json"] = Field(
        default="plain", description="Of the lines on stderr: plain or json."
    )
