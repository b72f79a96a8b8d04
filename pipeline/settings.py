"""Every option of every command, defined once. It comes from a flag, a variable or a TOML file."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from schemas.settings import ModelSettings, PositiveDuration


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,230}", name) or name in (".", ".."):
        raise ValueError("must be at most 230 letters, digits, dots, dashes and underscores")
    return name


def _brokers(value: object) -> str:
    parts = value if isinstance(value, list) else str(value).split(",")
    addresses = [str(part).strip() for part in parts]
    for address in addresses:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", address)
        if not match or not 0 < int(match[1]) < 65_536:
            raise ValueError(f"{address!r} is not HOST:PORT")
    return ",".join(addresses)


Topic = Annotated[str, AfterValidator(_topic)]
Brokers = Annotated[str, BeforeValidator(_brokers)]


class Settings(ModelSettings):
    out: Path | None = Field(default=None, description="Write results to files in this directory.")
    output_format: Literal["avro", "jsonl", "parquet"] = Field(
        default="avro", description="The format of those files: avro, jsonl or parquet."
    )
    edges: bool = Field(default=False, description="Also output who sends to whom.")
    state: Path | None = Field(
        default=None,
        description="Carry on from what was learned in this directory, and save there.",
    )
    flush: bool = Field(
        default=False, description="At the end of the input close all bins, even with --state."
    )

    brokers: Brokers | None = Field(default=None, description="Kafka brokers, comma-separated.")
    topic_prefix: Topic = Field(
        default="lcmflow", description="Results go to the topics PREFIX.posteriors and so on."
    )
    input_topic: Topic | None = Field(default=None, description="The topic to read flows from.")
    start_from: Literal["earliest", "latest"] = Field(
        default="earliest",
        alias="from",
        description="Where a first start reads: earliest or latest.",
    )
    stop_at_end: bool = Field(default=False, description="Exit at the offsets seen at the start.")
    idle_timeout: PositiveDuration = Field(
        default=timedelta(seconds=30),
        description="A partition that is silent for this long stops holding the others back.",
    )

    topic: Topic | None = Field(default=None, description="The topic to write flows to.")
    speed: float | None = Field(
        default=None, gt=0, description="Pace the flows: 1 is real time, 60 an hour a minute."
    )
    flows_per_message: int = Field(
        default=500, ge=1, le=5_000, description="At most this many flows share a message."
    )

    hosts: int = Field(default=60, ge=2, le=1_000_000, description="The generated network's size.")
    duration: PositiveDuration = Field(
        default=timedelta(hours=2), description="How much traffic to generate."
    )
    seed: int = Field(default=1, ge=0, description="The same seed gives the same traffic.")

    @property
    def model_settings(self) -> ModelSettings:
        return ModelSettings(**{name: getattr(self, name) for name in ModelSettings.model_fields})

    @property
    def result_streams(self) -> list[str]:
        return ["posteriors", "windows", *(["edges"] if self.edges else [])]
