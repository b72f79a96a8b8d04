"""The generated network."""

from datetime import timedelta

from pydantic import BaseModel, Field

from schemas.settings import PositiveDuration


class DemoSettings(BaseModel):
    hosts: int = Field(default=60, ge=2, le=1_000_000, description="How many hosts to generate.")
    duration: PositiveDuration = Field(
        default=timedelta(hours=3), description="How much traffic to generate."
    )
    seed: int = Field(default=1, ge=0, description="The same seed gives the same traffic.")
